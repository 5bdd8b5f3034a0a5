/* A guest's predicted runtime at each memory size, relative to its runtime at its present size. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "model/size_grid.h"

enum { CURVE_MAX_POINTS = 384 };

/* Straight between its points. Sizes rise from point to point, and runtimes never do. */
struct stall_curve {
    /* From 0 to 1: how much of a predicted gain to count on. */
    double trust;
    size_t n_points;
    struct curve_point {
        uint64_t size_bytes;
        double runtime;
    } points[CURVE_MAX_POINTS];
};

/* What every kind of evidence comes down to. The unit is seconds of stall for each second of
 * work, which unlike a share of the time adds up, and stays the same when the size changes. */
struct stall_costs {
    /* The stall that having this bin of memory avoids. */
    float in_bin[GRID_BINS];
    /* The stall that no size within the evidence's reach avoids. */
    double beyond;
    double trust;
};

/* The sizes that a curve is drawn for. */
struct curve_range {
    uint64_t low_bytes;
    uint64_t size_bytes;
    uint64_t high_bytes;
    /* Memory up to here holds pages, so it is never taken to be worth nothing at all. */
    uint64_t in_use_bytes;
};

void stall_curve_draw(struct stall_curve *curve, const struct stall_costs *costs,
                      const struct curve_range *range);

/* Drops the points that a straight line stands for well enough, but not the one at @size_bytes. A
 * plan takes time for each. */
void stall_curve_thin(struct stall_curve *curve, uint64_t size_bytes);

/* Flat beyond its ends: more memory is never assumed to help. */
double stall_curve_runtime_at(const struct stall_curve *curve, uint64_t size_bytes);

/* The smallest size on the curve that is no slower than @runtime, or else the largest. */
uint64_t stall_curve_size_for(const struct stall_curve *curve, double runtime);
