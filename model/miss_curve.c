#include "model/miss_curve.h"

#include <math.h>

#include "common/array.h"
#include "common/units.h"
#include "common/util.h"

enum { OCTAVE_BITS = 6, BINS_PER_OCTAVE = 1 << OCTAVE_BITS, ERROR_STEPS = 1000 };

/* A bin holds 2^shift depths. */
static unsigned shift_of(const struct miss_curve *curve, size_t bin)
{
    return curve->is_binned ? (unsigned)excess_u64(bin / BINS_PER_OCTAVE, 1) : 0;
}

static size_t bin_of(const struct miss_curve *curve, uint64_t depth)
{
    if (!curve->is_binned || depth < BINS_PER_OCTAVE)
        return depth;

    size_t shift = (size_t)(63 - OCTAVE_BITS - __builtin_clzll(depth));
    return shift * BINS_PER_OCTAVE + (depth >> shift);
}

static uint64_t last_in(const struct miss_curve *curve, size_t bin)
{
    unsigned shift = shift_of(curve, bin);

    return ((bin + 1 - (size_t)shift * BINS_PER_OCTAVE) << shift) - 1;
}

int miss_curve_reserve(struct miss_curve *curve, uint64_t deepest)
{
    return ARRAY_RESERVE(curve->bins, curve->n_bins,
                         curve->is_binned ? MISS_CURVE_BINS : deepest + 1);
}

void miss_curve_clear(struct miss_curve *curve)
{
    free(STEAL(curve->bins));
    curve->n_bins = 0;
}

void miss_curve_add(struct miss_curve *curve, uint64_t depth, double weight)
{
    curve->bins[min_u64(bin_of(curve, depth), curve->n_bins - 1)] += weight;
}

void miss_curve_finish(struct miss_curve *curve, uint64_t references)
{
    double misses = curve->bins[0];

    curve->references = (double)references;
    for (size_t bin = curve->n_bins; bin-- > 1;)
        misses += EXCHANGE(curve->bins[bin], min_f64(misses, curve->references));
    curve->bins[0] = curve->references;
}

double miss_curve_misses(const struct miss_curve *curve, uint64_t pages)
{
    size_t bin = bin_of(curve, pages);
    if (bin >= curve->n_bins)
        return curve->bins[curve->n_bins - 1];

    double lacking = ldexp((double)(last_in(curve, bin) - pages), -(int)shift_of(curve, bin));
    return curve->bins[bin] + (bin > 0 ? lacking * (curve->bins[bin - 1] - curve->bins[bin]) : 0);
}

uint64_t miss_curve_next_step(const struct miss_curve *curve, uint64_t pages)
{
    for (size_t bin = bin_of(curve, pages + 1); bin < curve->n_bins; bin++)
        if (curve->bins[bin] < curve->bins[bin - 1])
            return last_in(curve, bin);
    return 0;
}

uint64_t miss_curve_last_step(const struct miss_curve *curve)
{
    size_t bin = curve->n_bins - 1;

    while (bin > 1 && curve->bins[bin] >= curve->bins[bin - 1])
        bin--;
    return last_in(curve, bin);
}

struct curve_error miss_curve_error(const struct miss_curve *curve, const struct miss_curve *truth,
                                    uint64_t pages)
{
    struct curve_error error = {0};

    for (uint64_t step = 1; step <= ERROR_STEPS; step++) {
        uint64_t size = (pages * step + ERROR_STEPS - 1) / ERROR_STEPS;
        double off = fabs(miss_curve_misses(curve, size) - miss_curve_misses(truth, size)) /
                     truth->references;

        error.mean += off / ERROR_STEPS;
        error.most = fmax(error.most, off);
    }
    return error;
}
