#include "model/forecast.h"

#include <math.h>
#include <string.h>

#include "common/units.h"
#include "common/util.h"
#include "model/evidence_costs.h"

/* A runtime within this much of the best is as good as the best. */
static const double SAME_RUNTIME = 1.01;

/* No two runs of a workload agree more closely, and still less do two that wait for a disk. */
static const double NOISE = 0.03;
static const double NOISE_OF_WAITING = 0.05;

/* How well a size is known at which something happens: the kernel's free memory wanders. */
static const double SIZE_ERROR = 0.02;

/* Enough for the curve to end flat. */
static uint64_t last_size_with_a_cost(const struct stall_costs *costs)
{
    size_t bin = GRID_BINS;

    while (bin > 0 && costs->in_bin[bin - 1] <= 0)
        bin--;
    return grid_edge(bin);
}

void forecast_make(struct forecast *forecast, const struct evidence *evidence, uint64_t size_bytes,
                   uint64_t floor_bytes)
{
    struct stall_costs costs = {0};
    struct evidence_reach reach = evidence_reach(evidence);
    uint64_t from = min_u64(max_u64(reach.from_bytes, floor_bytes), size_bytes);
    uint64_t to = reach.to_bytes ? max_u64(reach.to_bytes, size_bytes) : 0;

    evidence_likely_costs(evidence, &costs);
    stall_curve_draw(&forecast->curve, &costs,
                     &(struct curve_range){
                         .low_bytes = scale_u64(from, 1 - SIZE_ERROR),
                         .size_bytes = size_bytes,
                         .high_bytes = to ?: last_size_with_a_cost(&costs),
                     });

    double best = stall_curve_runtime_at(&forecast->curve, SIZE_LIMIT);
    uint64_t enough = stall_curve_size_for(&forecast->curve, best * SAME_RUNTIME);

    forecast->evidence = evidence;
    forecast->floor_bytes = floor_bytes;
    forecast->what_if = (struct what_if){
        .size_bytes = size_bytes,
        .known_from_bytes = from,
        .known_to_bytes = to,
        .enough_bytes = to ? 0 : max_u64(enough, from),
    };
}

static double miss_ratio(const struct forecast *forecast, uint64_t size_bytes)
{
    double most = evidence_reloads_at(forecast->evidence, forecast->what_if.known_from_bytes);

    return most > 0 ? evidence_reloads_at(forecast->evidence, size_bytes) / most : most;
}

struct range {
    double low;
    double high;
};

/* A gain has been measured, and doubt applies to its factor. A loss is foreseen, and doubt applies
 * to the time that it adds. */
static struct range range_of_doubt(const struct forecast *forecast, double runtime)
{
    double error = shrink_estimator_error(&forecast->evidence->shrinks);
    double spread = pow(runtime, forecast->curve.trust - 1);

    if (runtime > 1)
        return (struct range){1 + (runtime - 1) / error, 1 + (runtime - 1) * error};
    return (struct range){runtime / spread, runtime * spread};
}

struct prediction forecast_at(const struct forecast *forecast, uint64_t size_bytes)
{
    const struct what_if *what_if = &forecast->what_if;
    const struct stall_curve *curve = &forecast->curve;

    if (size_bytes < what_if->known_from_bytes ||
        size_bytes > (what_if->known_to_bytes ?: UINT64_MAX))
        return (struct prediction){size_bytes, NAN, NAN, NAN, NAN};
    if (size_bytes == what_if->size_bytes)
        return (struct prediction){size_bytes, 1, 1, 1, miss_ratio(forecast, size_bytes)};

    double runtime = stall_curve_runtime_at(curve, size_bytes);
    double noise = 1 + NOISE + NOISE_OF_WAITING * fmin(forecast->evidence->usual_waiting, 1);
    struct range doubt = range_of_doubt(forecast, runtime);
    double if_larger = stall_curve_runtime_at(curve, scale_u64(size_bytes, 1 + SIZE_ERROR));
    double if_smaller = stall_curve_runtime_at(curve, scale_u64(size_bytes, 1 - SIZE_ERROR));

    return (struct prediction){
        .size_bytes = size_bytes,
        .runtime = runtime,
        .fastest = fmin(doubt.low / noise, if_larger),
        .slowest = fmax(doubt.high * noise, if_smaller),
        .miss_ratio = miss_ratio(forecast, size_bytes),
    };
}

/* Keeps the rows in order of size, and drops one that is there already or does not fit. */
static void add_row(struct forecast *forecast, uint64_t size_bytes)
{
    struct what_if *what_if = &forecast->what_if;
    struct prediction *rows = what_if->rows;
    size_t at = 0;

    while (at < what_if->n_rows && rows[at].size_bytes < size_bytes)
        at++;
    if (what_if->n_rows == WHAT_IF_MAX_ROWS ||
        (at < what_if->n_rows && rows[at].size_bytes == size_bytes))
        return;

    memmove(&rows[at + 1], &rows[at], (what_if->n_rows++ - at) * sizeof *rows);
    rows[at] = forecast_at(forecast, size_bytes);
}

void forecast_add_usual_rows(struct forecast *forecast)
{
    static const double FACTORS[] = {0.5, 0.75, 0.9, 1.1, 1.25, 1.5, 2};
    const struct what_if *what_if = &forecast->what_if;

    add_row(forecast, what_if->size_bytes);
    if (what_if_enough_differs(what_if))
        add_row(forecast, what_if->enough_bytes);

    for (size_t i = 0; i < ARRAY_SIZE(FACTORS); i++) {
        uint64_t size_bytes = scale_u64(what_if->size_bytes, FACTORS[i]) / MIB * MIB;
        if (size_bytes >= forecast->floor_bytes)
            add_row(forecast, size_bytes);
    }
}
