/* How much memory was used how lately, in Iyer's exponential buckets. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* From 5 s to over an hour. */
enum { AGE_BUCKETS = 11 };

static inline double age_edge_s(size_t bucket)
{
    return (double)(5U << bucket);
}

/* Starts zeroed, but for the first two fields. */
struct page_ages {
    /* What one sampled page stands for. */
    uint64_t sample_bytes;
    /* A bucket whose edge is above this says nothing yet. */
    double watched_s;
    uint64_t used_within_bytes[AGE_BUCKETS];
};

/* Counts a sampled page that is known not to have been used for @idle_s. */
void page_ages_add(struct page_ages *ages, double idle_s);

/* How many buckets have been watched in full. */
size_t page_ages_known(const struct page_ages *ages);

/* The most memory that is likely to be used within @horizon_s, or UINT64_MAX if it is too early
 * to say. */
uint64_t page_ages_most_used_bytes(const struct page_ages *ages, double horizon_s);
