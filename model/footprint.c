#include "model/footprint.h"

#include <math.h>

/* A guest that misses this share of the pages that it touches is not at the top of a cliff. */
static const double ON_A_SLOPE = 0.1;

/* The pages between two readings. */
struct group {
    double middle_bytes;
    double end_bytes;
    /* The miss rate in its middle, and how that changes with a byte. */
    double rate;
    double trend;
};

static double trend_between(const struct group *upper, const struct group *lower)
{
    return fmin((lower->rate - upper->rate) / fmax(lower->middle_bytes - upper->middle_bytes, 1),
                0);
}

static double rate_at(const struct group *group, double bytes)
{
    return fmax(group->rate + group->trend * (bytes - group->middle_bytes), 0);
}

static void measure_groups(const struct footprint *footprint, struct group *groups)
{
    struct footprint_reading last = {0};

    for (size_t i = 0; i < footprint->n_readings; i++) {
        double work_s = footprint->readings[i].work_s;
        double bytes = fmax(footprint->readings[i].bytes, last.bytes);

        groups[i] = (struct group){
            .middle_bytes = (last.bytes + bytes) / 2,
            .end_bytes = bytes,
            .rate = (bytes - last.bytes) / fmax(work_s - last.work_s, 1e-3),
        };
        if (i > 0)
            groups[i].trend = trend_between(&groups[i - 1], &groups[i]);
        last = (struct footprint_reading){work_s, bytes};
    }
}

/* A loop ends between two readings, and its last group seems slower than it is. So a group misses
 * at least as the trend before it says. */
static double rate_within(const struct group *groups, size_t n_groups, double bytes)
{
    size_t i = 0;

    while (i + 1 < n_groups && bytes >= groups[i].end_bytes)
        i++;
    if (i == 0)
        return fmax(groups[0].rate, rate_at(&groups[n_groups > 1], bytes));
    return fmax(rate_at(&groups[i], bytes), i > 1 ? rate_at(&groups[i - 1], bytes) : 0);
}

/* Past the last reading, the rate falls no faster than straight to the one that is measured. */
static double rate_past(const struct group *last, double bytes, double resident, double measured)
{
    double along = (bytes - last->end_bytes) / (resident - last->end_bytes);
    double straight = (1 - along) * rate_at(last, last->end_bytes) + along * measured;

    return measured > ON_A_SLOPE * last->rate ? straight : fmax(rate_at(last, bytes), straight);
}

void footprint_misses(const struct footprint *footprint, double reloaded_bytes,
                      double request_bytes, struct miss_table *ret)
{
    struct group groups[FOOTPRINT_READINGS];
    size_t n = footprint->n_readings;
    double resident = footprint->resident_bytes;
    double rate = reloaded_bytes;

    measure_groups(footprint, groups);
    ret->resident_bytes = resident;
    for (size_t step = MISS_STEPS + 1; step-- > 0;) {
        double bytes = resident * (double)step / MISS_STEPS;

        if (n > 0 && step < MISS_STEPS && bytes < resident)
            rate = fmax(rate, bytes < groups[n - 1].end_bytes
                                  ? rate_within(groups, n, bytes)
                                  : rate_past(&groups[n - 1], bytes, resident, reloaded_bytes));
        ret->at[step] = (struct miss_rates){rate, rate, rate / request_bytes};
    }
}

double footprint_used_bytes(const struct footprint *footprint, double within_s)
{
    double bytes = 0;

    for (size_t i = 0; i < footprint->n_readings && footprint_due_s(i) <= within_s; i++)
        bytes = fmax(bytes, footprint->readings[i].bytes);
    return fmin(bytes, footprint->resident_bytes);
}
