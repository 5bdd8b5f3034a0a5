/* Each guest of a host: its busy hours, and how many more like it fit. */
#include <errno.h>

#include "cli/report/host.h"
#include "cli/report/sizing.h"
#include "cli/report/words.h"
#include "common/units.h"
#include "common/util.h"

/* One guest's, by time. */
struct readings {
    const struct reading *first;
    const struct reading *end;
};

#define FOR_EACH_READING(at, readings)                                                             \
    for (const struct reading *(at) = (readings).first; (at) < (readings).end; (at)++)

/* That it got by with less while nobody could tell how well is no reason to take its RAM. */
static double need_mib(const struct reading *reading, double slowdown)
{
    return reading_is_measured(reading) ? needs_mib_for(&reading->needs, slowdown)
                                        : reading->peaks[PEAK_RAM_MIB];
}

static void set_needs(const struct timeline *timeline, struct readings readings, double slowdown)
{
    timeline_forget(timeline);
    FOR_EACH_READING (at, readings)
        FOR_EACH_SLOT (i, timeline, at)
            timeline->values[i] = need_mib(at, slowdown);
}

static double mean_of(struct readings readings, enum reading_mean mean)
{
    double sum = 0;
    double seen_s = 0;

    FOR_EACH_READING (at, readings) {
        double weight = reading_is_measured(at) || mean != MEAN_STALL ? at->seen_s : 0;

        sum += weight * at->means[mean];
        seen_s += weight;
    }
    return sum / seen_s;
}

/* Another like it is busy when it is. Where it did not run, that one is taken to be busy too. */
static double count_more(const struct host_report *report, struct readings readings)
{
    const struct timeline *timeline = report->timeline;
    double least_mib = fmax(readings.end[-1].peaks[PEAK_LEAST_MIB], 1);

    set_needs(timeline, readings, report->question->slowdown);

    double busy_mib = timeline_busy(timeline);
    for (size_t i = 0; i < timeline->n_slots; i++) {
        double own_mib = isnan(timeline->values[i]) ? busy_mib : timeline->values[i];

        timeline->values[i] =
            (host_need_mib(report, i) - POOL_FULL * timeline->pool_mib) / fmax(own_mib, least_mib);
    }
    return floor(fmax(-timeline_busy(timeline), 0));
}

static int by_number(const void *number, const void *guest)
{
    uint32_t a = *(const uint32_t *)number;
    uint32_t b = ((const struct numbered_guest *)guest)->number;

    return COMPARE(a, b);
}

static void name_guest(const struct history_extract *extract, uint32_t number, struct sizing *ret)
{
    const struct numbered_guest *found =
        extract->guests
            ? bsearch(&number, extract->guests, extract->n_guests, sizeof *found, by_number)
            : NULL;

    ret->name = found ? found->guest.name : "?";
    ret->uuid = found && strcmp(found->guest.key, ret->name) != 0 ? found->guest.key : "";
    ret->uri = found && found->guest.is_settable ? extract->origin.uri : NULL;
}

static void add_guest(const struct host_report *report, struct readings readings)
{
    const struct timeline *timeline = report->timeline;
    const struct reading *last = readings.end - 1;
    double slowdown = report->question->slowdown;
    double peak_mib = 0;
    struct sizing guest = {
        .ram_mib = last->peaks[PEAK_RAM_MIB],
        .least_mib = last->peaks[PEAK_LEAST_MIB],
        .has_stopped = last->at_s + last->span_s + 60 < timeline->to_s,
        .trust = mean_of(readings, MEAN_TRUST),
        .with_agent = mean_of(readings, MEAN_WITH_AGENT),
        .open_ended = mean_of(readings, MEAN_OPEN_ENDED),
    };

    name_guest(report->extract, last->guest, &guest);
    FOR_EACH_READING (at, readings) {
        guest.seen_s += reading_is_measured(at) ? at->seen_s : 0;
        guest.floor_mib = fmax(guest.floor_mib, at->peaks[PEAK_FLOOR_MIB]);
        peak_mib = fmax(peak_mib, need_mib(at, slowdown));
    }
    for (size_t level = 0; level < NEED_LEVELS; level++) {
        set_needs(timeline, readings, NEED_SLOWDOWNS[level]);
        guest.needs.mib[level] = (uint32_t)timeline_busy(timeline);
    }

    json_object *row = sizing_add(report->json, &guest, slowdown);
    document_add_mib(row, "peak_need_bytes", peak_mib);
    document_add_mib(row, "mean_size_bytes", mean_of(readings, MEAN_SIZE_MIB));
    json_add_number(row, "stall", mean_of(readings, MEAN_STALL));
    set_needs(timeline, readings, slowdown);
    document_add_whole(row, "growth_bytes_per_day", timeline_growth(timeline) * MIB);
    document_add_whole(row, "more_fit", count_more(report, readings));
}

/* A day that is far above the rest is left out of the busy hours, and should not be a secret. */
static void tell_of_peaks(const struct host_report *report)
{
    struct roll roll = {0};

    FOR_EACH_JSON (row, json_object_object_get(report->json, "guests"))
        if (json_number(row, "peak_need_bytes") > json_number(row, "right_size_bytes") &&
            json_says(row, "verdict", "too big"))
            roll_add(&roll, json_text(row, "name"));
    if (roll.n > 0)
        words_add(report->json, "caveats",
                  "On rare days, these needed more than their right size: %s.", roll_words(&roll));
}

/* They may come back, or have been replaced by their like. */
static void tell_of_stopped(const struct host_report *report)
{
    struct roll roll = {0};

    FOR_EACH_JSON (row, json_object_object_get(report->json, "guests"))
        if (!json_truth(row, "running"))
            roll_add(&roll, json_text(row, "name"));
    if (roll.n > 0)
        words_add(report->json, "caveats",
                  "The host's need and its trend count guests that have stopped or left, for the "
                  "time that they ran: %s. If they are gone for good, report on the time since.",
                  roll_words(&roll));
}

int host_add_guests(const struct host_report *report)
{
    const struct history_extract *extract = report->extract;

    document_add_list(report->json, "guests");
    for (size_t first = 0, end = 0; first < extract->n_readings; first = end) {
        while (end < extract->n_readings &&
               extract->readings[end].guest == extract->readings[first].guest)
            end++;
        add_guest(report, (struct readings){extract->readings + first, extract->readings + end});
    }
    sizing_conclude(report->json, report->question);
    tell_of_peaks(report);
    tell_of_stopped(report);

    json_object *like = sizing_find_like(report->json, report->question->like);
    if (like)
        sizing_add_fit(report->json, like, json_number(like, "more_fit"));
    return like || !report->question->like ? 0 : -ENOENT;
}
