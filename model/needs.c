#include "model/needs.h"

#include <math.h>

#include "common/units.h"

const double NEED_SLOWDOWNS[NEED_LEVELS] = {0,    0.01, 0.02, 0.03, 0.05, 0.075, 0.1,
                                            0.15, 0.25, 0.5,  1,    3,    9};

/* Less is no slowdown. No curve is quite flat where it holds pages. */
static const double UNNOTICED = 0.002;

static double allowed_at(size_t level)
{
    return 1 + max_f64(NEED_SLOWDOWNS[level], UNNOTICED);
}

static uint32_t whole_mib(double mib)
{
    return (uint32_t)ceil(min_f64(mib, UINT32_MAX));
}

void needs_from_curve(const struct stall_curve *curve, uint64_t known_from_bytes, struct needs *ret)
{
    double best = stall_curve_runtime_at(curve, SIZE_LIMIT);

    for (size_t i = 0; i < NEED_LEVELS; i++)
        ret->mib[i] = whole_mib(
            (double)max_u64(stall_curve_size_for(curve, best * allowed_at(i)), known_from_bytes) /
            MIB);
}

struct needs needs_flat(uint64_t size_bytes)
{
    struct needs needs;

    for (size_t i = 0; i < NEED_LEVELS; i++)
        needs.mib[i] = whole_mib((double)size_bytes / MIB);
    return needs;
}

void needs_cover(struct needs *needs, const struct needs *other)
{
    for (size_t i = 0; i < NEED_LEVELS; i++)
        needs->mib[i] = (uint32_t)max_u64(needs->mib[i], other->mib[i]);
}

double needs_mib_for(const struct needs *needs, double slowdown)
{
    size_t i = 1;

    while (i < NEED_LEVELS - 1 && NEED_SLOWDOWNS[i] < slowdown)
        i++;

    double along = (slowdown - NEED_SLOWDOWNS[i - 1]) / (NEED_SLOWDOWNS[i] - NEED_SLOWDOWNS[i - 1]);
    return needs->mib[i - 1] - min_f64(along, 1) * ((double)needs->mib[i - 1] - needs->mib[i]);
}

/* @level is the first whose need @mib meets, or NEED_LEVELS. */
static double slowdown_from(const struct needs *needs, size_t level, double mib)
{
    if (level == 0 || level == NEED_LEVELS)
        return level == 0 ? 0 : INFINITY;

    double along = (needs->mib[level - 1] - mib) / (needs->mib[level - 1] - needs->mib[level]);
    return NEED_SLOWDOWNS[level - 1] + along * (NEED_SLOWDOWNS[level] - NEED_SLOWDOWNS[level - 1]);
}

double needs_slowdown_at(const struct needs *needs, double mib)
{
    size_t level = 0;

    while (level < NEED_LEVELS && needs->mib[level] > mib)
        level++;
    return slowdown_from(needs, level, mib);
}

/* From the largest down. */
static double mib_of_point(const struct needs_mix *mix, double point)
{
    return mix->high_mib - (mix->high_mib - mix->low_mib) * point / (NEEDS_MIX_POINTS - 1);
}

void needs_mix_add(struct needs_mix *mix, const struct needs *needs, double weight)
{
    size_t level = 0;

    mix->weight += weight;
    for (size_t i = 0; i < NEEDS_MIX_POINTS; i++) {
        double mib = mib_of_point(mix, (double)i);

        while (level < NEED_LEVELS && needs->mib[level] > mib)
            level++;
        mix->throughput[i] += weight / (1 + slowdown_from(needs, level, mib));
    }
}

/* A cliff can lie anywhere between two points, so a need is never put below the upper. */
struct needs needs_mix_end(const struct needs_mix *mix)
{
    struct needs needs;
    size_t point = 0;

    for (size_t i = 0; i < NEED_LEVELS; i++) {
        double least = mix->weight / (1 + NEED_SLOWDOWNS[i]) * (1 - 1e-9);

        while (point + 1 < NEEDS_MIX_POINTS && mix->throughput[point + 1] >= least)
            point++;
        needs.mib[i] = whole_mib(mib_of_point(mix, (double)point));
    }
    return needs;
}
