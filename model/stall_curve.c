#include "model/stall_curve.h"

#include <math.h>

#include "common/units.h"

/* Pages that no evidence speaks for: losing 1% of them is assumed to cost 0.01% in runtime. That
 * is too little to stand in a starved guest's way, but it makes free memory go before cache, and
 * spreads a loss over the guests by weight. */
static const double UNPROVEN_ELASTICITY = 0.01;

/* A thinned curve is out by this share of the runtime that a size adds or saves, or has left to
 * save, and by this much in any case. */
static const double THINNING_ERROR = 0.01;
static const double SMALLEST_ERROR = 2e-5;

/* Draws the sizes, with room for the present one and the ends. */
static void place_points(struct stall_curve *curve, const struct curve_range *range)
{
    uint64_t low = min_u64(range->low_bytes, range->size_bytes);
    uint64_t high = max_u64(range->high_bytes, range->size_bytes);
    size_t stride = 1 + (grid_bin(high) - grid_bin(low)) / (CURVE_MAX_POINTS - 4);
    size_t bin = grid_bin(low);

    curve->n_points = 0;
    for (uint64_t size = low;;) {
        curve->points[curve->n_points++].size_bytes = size;
        if (size == high)
            return;

        while (bin < GRID_BINS && grid_edge(bin) <= size)
            bin += stride;
        uint64_t next = bin < GRID_BINS ? min_u64(grid_edge(bin), high) : high;
        size = size < range->size_bytes ? min_u64(next, range->size_bytes) : next;
    }
}

/* Most of the grid lies above a guest, and four sums at once get through it four times as fast. */
static double cost_above(const struct stall_costs *costs, size_t bin)
{
    double sums[4] = {costs->beyond};

    for (bin++; bin % 4 != 0; bin++)
        sums[0] += costs->in_bin[bin];
    for (; bin < GRID_BINS; bin += 4)
        for (size_t i = 0; i < 4; i++)
            sums[i] += costs->in_bin[bin + i];
    return sums[0] + sums[1] + sums[2] + sums[3];
}

void stall_curve_draw(struct stall_curve *curve, const struct stall_costs *costs,
                      const struct curve_range *range)
{
    double in_use = (double)min_u64(range->in_use_bytes, range->size_bytes);
    size_t bin = grid_bin(max_u64(range->high_bytes, range->size_bytes));
    double above = 1 + cost_above(costs, bin);
    double now = 1;
    double squeeze = 0;
    double larger = in_use;

    place_points(curve, range);
    for (size_t i = curve->n_points; i-- > 0;) {
        struct curve_point *point = &curve->points[i];
        for (; bin > grid_bin(point->size_bytes); bin--)
            above += costs->in_bin[bin];

        uint64_t lacking = excess_u64(grid_edge(bin + 1), point->size_bytes);
        double part = lacking >= grid_width(bin) ? 1 : (double)lacking / (double)grid_width(bin);
        double size = (double)point->size_bytes;

        /* The logarithm of in_use / size, a step at a time. */
        if (size < larger) {
            squeeze += 2 * (larger - size) / (larger + size);
            larger = size;
        }
        point->runtime = (above + part * costs->in_bin[bin]) * (1 + UNPROVEN_ELASTICITY * squeeze);
        if (point->size_bytes == range->size_bytes)
            now = point->runtime;
    }

    for (size_t i = 0; i < curve->n_points; i++)
        curve->points[i].runtime /= now;
    curve->trust = costs->trust;
}

/* A line goes on for as long as its slope suits every point that it has passed. */
void stall_curve_thin(struct stall_curve *curve, uint64_t size_bytes)
{
    struct curve_point *kept = curve->points;
    const struct curve_point *last = &curve->points[curve->n_points - 1];
    double steepest = -INFINITY;
    double flattest = INFINITY;

    for (const struct curve_point *point = kept + 1; point < last; point++) {
        double error = SMALLEST_ERROR + THINNING_ERROR * min_f64(fabs(point->runtime - 1),
                                                                 point->runtime - last->runtime);
        double per_byte = 1 / (double)(point->size_bytes - kept->size_bytes);
        double run = (double)(point[1].size_bytes - kept->size_bytes);
        double rise = point[1].runtime - kept->runtime;

        steepest = max_f64(steepest, (point->runtime - error - kept->runtime) * per_byte);
        flattest = min_f64(flattest, (point->runtime + error - kept->runtime) * per_byte);
        if (rise < steepest * run || rise > flattest * run || point->size_bytes == size_bytes) {
            *++kept = *point;
            steepest = -INFINITY;
            flattest = INFINITY;
        }
    }

    if (last > curve->points)
        *++kept = *last;
    curve->n_points = (size_t)(kept - curve->points) + 1;
}

double stall_curve_runtime_at(const struct stall_curve *curve, uint64_t size_bytes)
{
    const struct curve_point *low = &curve->points[0];
    const struct curve_point *high = &curve->points[curve->n_points - 1];

    if (size_bytes <= low->size_bytes)
        return low->runtime;
    if (size_bytes >= high->size_bytes)
        return high->runtime;

    while (high - low > 1) {
        const struct curve_point *middle = low + (high - low) / 2;
        if (middle->size_bytes <= size_bytes)
            low = middle;
        else
            high = middle;
    }

    double along =
        (double)(size_bytes - low->size_bytes) / (double)(high->size_bytes - low->size_bytes);
    return low->runtime + along * (high->runtime - low->runtime);
}

uint64_t stall_curve_size_for(const struct stall_curve *curve, double runtime)
{
    if (curve->points[0].runtime <= runtime)
        return curve->points[0].size_bytes;

    for (size_t i = 1; i < curve->n_points; i++) {
        const struct curve_point *slow = &curve->points[i - 1];
        const struct curve_point *fast = &curve->points[i];
        if (fast->runtime > runtime)
            continue;

        double back = (runtime - fast->runtime) / (slow->runtime - fast->runtime);
        return fast->size_bytes - scale_u64(fast->size_bytes - slow->size_bytes, back);
    }
    return curve->points[curve->n_points - 1].size_bytes;
}
