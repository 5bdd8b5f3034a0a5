#include "model/page_ages.h"

#include <math.h>

/* Scans are not quite on time. */
static const double JITTER_S = 1.25;

/* 20 s: shorter pauses are too common to call memory idle. */
enum { FEWEST_BUCKETS = 3 };

static const double STANDARD_ERRORS = 2;

void page_ages_add(struct page_ages *ages, double idle_s)
{
    for (size_t bucket = 0; bucket < AGE_BUCKETS; bucket++)
        if (idle_s + JITTER_S < age_edge_s(bucket))
            ages->used_within_bytes[bucket] += ages->sample_bytes;
}

size_t page_ages_known(const struct page_ages *ages)
{
    size_t n = 0;

    while (n < AGE_BUCKETS && age_edge_s(n) <= ages->watched_s + JITTER_S)
        n++;
    return n;
}

/* A working set grows ever more slowly with its window, so its last slope carried on is a bound.
 * A guest that pages slowly is thus not mistaken for an idle one. */
uint64_t page_ages_most_used_bytes(const struct page_ages *ages, double horizon_s)
{
    size_t n = page_ages_known(ages);
    if (n < FEWEST_BUCKETS)
        return UINT64_MAX;

    size_t last = FEWEST_BUCKETS - 1;
    while (last + 1 < n && age_edge_s(last) < horizon_s)
        last++;

    double sample = (double)ages->sample_bytes;
    double used = (double)ages->used_within_bytes[last];
    double per_s =
        (used - (double)ages->used_within_bytes[last - 1] + sample) / age_edge_s(last - 1);

    return (uint64_t)(used + per_s * fmax(horizon_s - age_edge_s(last), 0) +
                      STANDARD_ERRORS * sqrt(used * sample));
}
