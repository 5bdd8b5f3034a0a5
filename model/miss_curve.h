/* LRU's misses at every size, from the depths of a trace's references. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts zeroed, but for the first field. */
struct miss_curve {
    /* An estimate's bins are about 1% wide, and so few that they take fixed memory. */
    bool is_binned;
    /* The references in each bin of depth, with first uses in bin 0. Once the curve is finished,
     * the misses at each bin's last size. */
    double *bins;
    size_t n_bins;
    double references;
};

/* What a binned curve takes. */
enum { MISS_CURVE_BINS = 2048, MISS_CURVE_BYTES = MISS_CURVE_BINS * sizeof(double) };

/* Fails only with -ENOMEM. */
int miss_curve_reserve(struct miss_curve *curve, uint64_t deepest);
void miss_curve_clear(struct miss_curve *curve);

/* A depth of 0 is a first use. */
void miss_curve_add(struct miss_curve *curve, uint64_t depth, double weight);

/* References that were not added count as hits at any size. For a sample, that takes out the luck
 * of having or lacking the hottest pages, as SHARDS-adj does. */
void miss_curve_finish(struct miss_curve *curve, uint64_t references);

double miss_curve_misses(const struct miss_curve *curve, uint64_t pages);

/* The next size above @pages that has fewer misses, or 0. */
uint64_t miss_curve_next_step(const struct miss_curve *curve, uint64_t pages);

/* The size past which nothing is gained, at least 1. */
uint64_t miss_curve_last_step(const struct miss_curve *curve);

struct curve_error {
    double mean;
    double most;
};

/* Of the miss ratio, at 1,000 even steps up to @pages. */
struct curve_error miss_curve_error(const struct miss_curve *curve, const struct miss_curve *truth,
                                    uint64_t pages);
