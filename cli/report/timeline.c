#include "cli/report/timeline.h"

#include <errno.h>
#include <math.h>

#include "common/units.h"
#include "common/util.h"
#include "model/days.h"

static void cover(struct timeline *timeline, int64_t at_s, uint32_t span_s)
{
    timeline->from_s = at_s < timeline->from_s ? at_s : timeline->from_s;
    timeline->to_s = at_s + span_s > timeline->to_s ? at_s + span_s : timeline->to_s;
}

/* An hour, unless the time is too short to have busy hours. */
static void lay_out(const struct history_extract *extract, struct timeline *ret)
{
    *ret = (struct timeline){.from_s = INT64_MAX};
    for (size_t i = 0; i < extract->n_hosts; i++)
        cover(ret, extract->hosts[i].at_s, extract->hosts[i].span_s);
    for (size_t i = 0; i < extract->n_readings; i++)
        cover(ret, extract->readings[i].at_s, extract->readings[i].span_s);

    int64_t length_s = ret->to_s - ret->from_s;
    ret->slot_s = length_s >= DAY_S / 2 ? 3600 : length_s >= 3600 ? 300 : 60;
    ret->n_slots = timeline_slot(ret, ret->to_s - 1) + 1;
    ret->n_days = (ret->n_slots - 1) * (size_t)ret->slot_s / DAY_S + 1;
}

static void condense(const struct timeline *timeline, struct history_extract *extract)
{
    struct reading *readings = extract->readings;
    size_t n = 0;

    for (size_t first = 0, end = 0; first < extract->n_readings; first = end) {
        size_t slot = timeline_slot(timeline, readings[first].at_s);

        while (end < extract->n_readings && readings[end].guest == readings[first].guest &&
               timeline_slot(timeline, readings[end].at_s) == slot)
            end++;

        int64_t length_s = readings[end - 1].at_s + readings[end - 1].span_s - readings[first].at_s;
        readings[n] = reading_mix(readings + first, end - first);
        readings[n++].span_s = (uint32_t)length_s;
    }
    extract->n_readings = n;
}

static void add_host(struct timeline *timeline, const struct host_reading *reading)
{
    double seen_s = reading->seen_s * fmin((double)timeline->slot_s / reading->span_s, 1);

    FOR_EACH_SLOT (i, timeline, reading) {
        struct slot *slot = &timeline->slots[i];

        slot->seen_s += seen_s;
        slot->pool_mib += (reading->pool_mib - slot->pool_mib) * seen_s / slot->seen_s;
        slot->observing += (reading->observing - slot->observing) * seen_s / slot->seen_s;
        timeline->pool_mib = slot->pool_mib;
    }
}

static struct demand timeline_demand(const struct reading *reading)
{
    const uint32_t *peaks = reading->peaks;

    return demand_of(
        &reading->needs, (double)max_u64(peaks[PEAK_LEAST_MIB], peaks[PEAK_FLOOR_MIB]),
        (double)max_u64(peaks[PEAK_MOST_MIB], min_u64(peaks[PEAK_FLOOR_MIB], peaks[PEAK_RAM_MIB])));
}

static void add_guest(const struct timeline *timeline, const struct reading *reading)
{
    struct demand demand = timeline_demand(reading);

    FOR_EACH_SLOT (i, timeline, reading) {
        timeline->slots[i].n_guests++;
        timeline->slots[i].ram_mib += reading->peaks[PEAK_RAM_MIB];
        demand_add(&timeline->slots[i].demand, &demand, 1);
    }
}

int timeline_make(struct history_extract *extract, struct timeline *ret)
{
    lay_out(extract, ret);
    ret->slots = calloc(ret->n_slots, sizeof *ret->slots);
    ret->values = calloc(ret->n_slots, sizeof *ret->values);
    ret->days = calloc(ret->n_days, sizeof *ret->days);
    if (!ret->slots || !ret->values || !ret->days)
        return -ENOMEM;

    condense(ret, extract);
    for (size_t i = 0; i < extract->n_hosts; i++)
        add_host(ret, &extract->hosts[i]);
    for (size_t i = 0; i < extract->n_readings; i++)
        add_guest(ret, &extract->readings[i]);
    return 0;
}

void timeline_clear(struct timeline *timeline)
{
    free(timeline->slots);
    free(timeline->values);
    free(timeline->days);
}

void timeline_forget(const struct timeline *timeline)
{
    for (size_t i = 0; i < timeline->n_slots; i++)
        timeline->values[i] = NAN;
}

/* Days count back from the end, so that the latest is whole. */
static void find_peaks(const struct timeline *timeline)
{
    size_t slots_in_day = (size_t)(DAY_S / timeline->slot_s);

    for (size_t day = 0; day < timeline->n_days; day++) {
        size_t end = timeline->n_slots - day * slots_in_day;

        timeline->days[day] = NAN;
        for (size_t i = excess_u64(end, slots_in_day); i < end; i++)
            timeline->days[day] = fmax(timeline->days[day], timeline->values[i]);
    }
}

double timeline_busy(const struct timeline *timeline)
{
    find_peaks(timeline);
    return days_busy_level(timeline->days, timeline->n_days);
}

/* The oldest day may be only a quiet part of one. */
double timeline_growth(const struct timeline *timeline)
{
    find_peaks(timeline);
    return days_growth_per_day(timeline->days,
                               timeline->n_slots * (size_t)timeline->slot_s / DAY_S);
}
