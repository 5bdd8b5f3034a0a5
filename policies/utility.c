/* The default policy: the highest weighted geometric mean of predicted throughput that keeps
 * every guest's share guarantee. */
#include <errno.h>
#include <math.h>
#include <string.h>

#include "common/units.h"
#include "common/util.h"
#include "policies/knapsack.h"
#include "policies/shares.h"

/* Of the geometric mean. Far below what any curve can resolve. */
static const double TOLERANCE = 0.001;

/* How long a guest's need is expected to last, and so how long a move has to repay itself. */
static const double HORIZON_S = 600;

/* The balloon costs the two guests about a second of CPU time for each GiB. */
static const double BALLOON_S_PER_BYTE = 1.0 / GIB;

/* A smoothed cost never quite reaches zero, and its tail is not worth a move. */
static const double SAME_RUNTIME = 1.001;

/* However little a curve is trusted, a loss on it counts at most double. */
static const double MOST_CAUTION = 2;

/* A risk sets in over this share of the size below which it lies. */
static const double RISK_WIDTH = 0.04;

/* Its two bounds, and the two ends of each of those. */
enum { MOST_POINTS_OFF_THE_CURVE = 2 + 2 * N_RISKS };

#define FOR_EACH_RISK(each, claim)                                                                 \
    for (const struct risk *(each) = (claim)->risks; (each) < (claim)->risks + N_RISKS; (each)++)

static double risk_at(const struct claim *claim, uint64_t size_bytes)
{
    double loss = 0;

    FOR_EACH_RISK (risk, claim)
        if (size_bytes < risk->below_bytes)
            loss += risk->loss *
                    fmin((1 - (double)size_bytes / (double)risk->below_bytes) / RISK_WIDTH, 1);
    return loss;
}

static uint64_t riskless_bytes(const struct claim *claim)
{
    uint64_t bytes = 0;

    FOR_EACH_RISK (risk, claim)
        bytes = max_u64(bytes, risk->below_bytes);
    return bytes;
}

/* Doubt makes a loss count for more and a gain for less, and a gain counts only for the part of
 * the horizon that is left after moving and refilling. So noise alone moves nothing. */
static double utility(const void *context, size_t index, uint64_t size_bytes)
{
    const struct claim *claim = (const struct claim *)context + index;
    double gain = -log(stall_curve_runtime_at(claim->curve, size_bytes));

    if (size_bytes > claim->size_bytes) {
        double growth = (double)(size_bytes - claim->size_bytes);
        double delay_s = claim->refill_bytes_per_s > 0
                             ? growth * (BALLOON_S_PER_BYTE + 1 / claim->refill_bytes_per_s)
                             : 0;
        gain *= claim->curve->trust * HORIZON_S / (HORIZON_S + delay_s);
    } else {
        gain /= fmax(claim->curve->trust, 1 / MOST_CAUTION);
    }
    return claim->weight * (gain - risk_at(claim, size_bytes));
}

/* Keeps the amounts in order, and adds none past the last. Returns how many there are. */
static size_t insert(uint64_t *amounts, size_t n, uint64_t amount)
{
    size_t at = 0;

    while (at < n && amounts[at] < amount)
        at++;
    if (at == 0 || at == n || amounts[at] == amount)
        return n;

    memmove(&amounts[at + 1], &amounts[at], (n - at) * sizeof *amounts);
    amounts[at] = amount;
    return n + 1;
}

static size_t tabulate(const struct claim *claims, size_t index, uint64_t *amounts, double *values)
{
    const struct claim *claim = &claims[index];
    const struct stall_curve *curve = claim->curve;

    double fastest = stall_curve_runtime_at(curve, claim->high_bytes);
    uint64_t low = claim->guaranteed_bytes;
    uint64_t high = claim->high_bytes;
    size_t n = 0;

    amounts[n++] = low;
    for (size_t i = 0; i < curve->n_points; i++) {
        const struct curve_point *point = &curve->points[i];
        if (point->size_bytes > low && point->size_bytes < high)
            amounts[n++] = point->size_bytes;
        if (point->size_bytes >= claim->size_bytes && point->runtime <= fastest * SAME_RUNTIME)
            high = min_u64(high, max_u64(point->size_bytes, riskless_bytes(claim)));
    }
    if (high > amounts[n - 1])
        amounts[n++] = high;
    FOR_EACH_RISK (risk, claim) {
        n = insert(amounts, n, risk->below_bytes);
        n = insert(amounts, n, scale_u64(risk->below_bytes, 1 - RISK_WIDTH));
    }

    for (size_t i = 0; i < n; i++)
        values[i] = utility(claims, index, amounts[i]);
    return n;
}

static int plan(const struct terms *terms, struct claim *claims, size_t n_claims)
{
    size_t n_points = 1;
    double weights = 0;

    for (size_t i = 0; i < n_claims; i++) {
        n_points += claims[i].curve->n_points + MOST_POINTS_OFF_THE_CURVE;
        weights += claims[i].weight;
    }

    AUTO_FREE(memory) struct knapsack_item *items = calloc(n_claims + 1, sizeof *items);
    AUTO_FREE(memory) uint64_t *amounts = malloc(n_points * sizeof *amounts);
    AUTO_FREE(memory) double *values = malloc(n_points * sizeof *values);
    if (!items || !amounts || !values)
        return -ENOMEM;

    for (size_t i = 0, used = 0; i < n_claims; i++) {
        size_t n = tabulate(claims, i, amounts + used, values + used);
        items[i] = (struct knapsack_item){amounts + used, values + used, n, 0};
        used += n;
    }

    int r = knapsack_solve(&(struct knapsack){
        .items = items,
        .n_items = n_claims,
        .budget = terms->pool_bytes,
        .tolerance = TOLERANCE * weights,
        .value_at = utility,
        .context = claims,
    });
    if (r < 0)
        return r;

    for (size_t i = 0; i < n_claims; i++)
        claims[i].planned_bytes = items[i].chosen;
    shares_top_up(terms, claims, n_claims);
    return 0;
}

const struct policy POLICY_UTILITY = {.name = "utility", .plan = plan, .keeps_guarantee = true};
