#include "model/evidence_costs.h"

#include <math.h>

#include "common/units.h"
#include "model/offer_costs.h"

/* A stall that the evidence cannot place is ignored up to this share of the work. */
static const double NEGLIGIBLE_COST = 0.03;

/* An estimator that has seen less than this has no stall only because it has seen none yet. */
static const double SHORTEST_WATCH_S = 2.5;

/* The host sees every page, but not what a miss would cost. */
static const double AGES_TRUST = 0.8;

/* A curve is followed in one step once it has seen pauses of this length, and part of the way until
 * then, unless it has lately proved wrong. What it leaves out needs some room for a cache. */
static const double SURE_AFTER_MS = 20000;
static const double ROOM_FOR_A_CACHE = 0.25;

/* A plan counts on no more than this many times the stall of the last few seconds. */
static const double RECENT_SLACK = 2;

/* A guest can wait for reloads that QEMU does not see, as from NFS. So that is no proof of a lie.
 */
static const double UNCONFIRMED_TRUST = 0.5;

static void source_costs(const struct evidence *evidence, const struct ghost_view *view,
                         struct stall_costs *ret)
{
    if (evidence->source == EVIDENCE_AGENT_PROBES)
        ghost_estimator_costs(&evidence->ghosts, view, ret);
    else
        counter_estimator_costs(&evidence->counters, view->first_bin, ret);
}

/* The host's evidence only ever lowers a cost, since a stream keeps every frame hot. */
static void cap_costs(const struct evidence *evidence, struct stall_costs *costs)
{
    if (!evidence_is_capped(evidence))
        return;

    for (size_t bin = grid_bin(evidence_in_use_bytes(evidence)); bin < GRID_BINS; bin++)
        costs->in_bin[bin] = 0;
    costs->beyond = 0;
    costs->trust = fmax(costs->trust, AGES_TRUST);
}

/* Compares their sums from the top down, since single bins are noisy. */
static void keep_the_worse(float *in_bin, const float *other, size_t first_bin, size_t end_bin)
{
    double sum = 0;
    double other_sum = 0;

    for (size_t bin = end_bin; bin-- > first_bin;) {
        double above = max_f64(sum, other_sum);

        sum += in_bin[bin];
        other_sum += other[bin];
        in_bin[bin] = (float)(max_f64(sum, other_sum) - above);
    }
}

/* In a bin that the guest has only a part of, a foreseen cost would pass for a gain from the rest.
 */
static size_t bins_below(const struct evidence *evidence)
{
    size_t peak_bin =
        evidence_swing_bytes(evidence) ? grid_bin(evidence_filled_bytes(evidence)) : 0;

    return min_u64(max_u64(evidence->ghosts.first_seen, peak_bin),
                   grid_bin(evidence->agent_size_bytes + evidence->hidden_bytes));
}

void evidence_cautious_costs(const struct evidence *evidence, double patience_s, uint64_t low_bytes,
                             struct stall_costs *ret)
{
    struct ghost_view view = {patience_s, grid_bin(low_bytes), INFINITY};

    /* Without a working set, the slope above its size is all that speaks for the memory below. */
    if (evidence_working_set(evidence))
        view.most_cost = RECENT_SLACK * recent_reloads_cost(&evidence->recent);

    source_costs(evidence, &view, ret);
    recent_reloads_extend(&evidence->recent, ret);
    if (evidence_working_set(evidence)) {
        float foreseen[GRID_BINS];

        shrink_estimator_costs(&evidence->shrinks, bins_below(evidence), true, foreseen);
        keep_the_worse(ret->in_bin, foreseen, grid_bin(low_bytes), bins_below(evidence));
        offer_costs_add(ret, evidence_working_set(evidence), evidence->held_bytes);
    }
    if (evidence->source > EVIDENCE_STATISTICS && evidence->check.stall_is_unconfirmed)
        ret->trust *= UNCONFIRMED_TRUST;
    cap_costs(evidence, ret);
}

/* Accessed bits read too low while reclaim clears them, but then the ghost queue has a slope, and
 * memory gets no cheaper going down. */
static void foresee_costs(const struct evidence *evidence, float in_bin[static GRID_BINS])
{
    size_t end_bin = bins_below(evidence);
    double slope = ghost_estimator_slope(&evidence->ghosts);
    float sloping[GRID_BINS];

    for (size_t bin = 0; bin < end_bin; bin++)
        sloping[bin] = (float)(slope * (double)grid_width(bin));
    shrink_estimator_costs(&evidence->shrinks, end_bin, false, in_bin);
    keep_the_worse(in_bin, sloping, 0, end_bin);
}

void evidence_likely_costs(const struct evidence *evidence, struct stall_costs *ret)
{
    source_costs(evidence, &GHOSTS_IN_FULL, ret);
    if (evidence_working_set(evidence)) {
        foresee_costs(evidence, ret->in_bin);
        offer_costs_add(ret, evidence_working_set(evidence), evidence->held_bytes);
    }
    cap_costs(evidence, ret);
}

struct evidence_reach evidence_reach(const struct evidence *evidence)
{
    bool has_ghosts = evidence->source == EVIDENCE_AGENT_PROBES;
    double unplaced = has_ghosts ? evidence->ghosts.beyond.cost : evidence->counters.cost;
    uint64_t to_bytes =
        has_ghosts ? evidence->reach_bytes : counter_estimator_reach_bytes(&evidence->counters);
    bool is_blind = evidence_hides_reads(evidence) ||
                    evidence->ghosts.watched_s + evidence->counters.weight_s < SHORTEST_WATCH_S;

    /* Statistics can call cache free. */
    struct evidence_reach reach = {
        .from_bytes = evidence->source == EVIDENCE_STATISTICS ? evidence->sample.size_bytes
                                                              : evidence_filled_bytes(evidence),
        .to_bytes = is_blind || unplaced > NEGLIGIBLE_COST ? max_u64(to_bytes, 1) : 0,
    };

    if (evidence_is_capped(evidence))
        reach = (struct evidence_reach){evidence_in_use_bytes(evidence), 0};
    if (evidence_working_set(evidence))
        reach.from_bytes = min_u64(reach.from_bytes, evidence->shrinks.set.from_bytes);
    return reach;
}

static uint64_t cache_from_bytes(const struct working_set *set)
{
    return scale_u64(set->from_bytes, 1 + ROOM_FOR_A_CACHE) + set->mapped_bytes;
}

uint64_t evidence_sure_from_bytes(const struct evidence *evidence)
{
    const struct working_set *set = evidence_working_set(evidence);
    uint64_t bytes = evidence_is_capped(evidence) ? evidence_in_use_bytes(evidence) : UINT64_MAX;

    if (!set || evidence_is_doubted(evidence))
        return bytes;

    uint64_t from_bytes = cache_from_bytes(set);
    double unsure = fmax(1 - (double)set->watched_ms / SURE_AFTER_MS, 0);

    return min_u64(bytes,
                   from_bytes + scale_u64(excess_u64(evidence->held_bytes, from_bytes), unsure));
}

bool evidence_nears_programs(const struct evidence *evidence, uint64_t size_bytes)
{
    const struct working_set *set = evidence_working_set(evidence);

    return set && size_bytes < cache_from_bytes(set);
}

uint64_t evidence_programs_bytes(const struct evidence *evidence)
{
    const struct working_set *set = evidence_working_set(evidence);

    return set && set->offer.held_bytes == 0
               ? min_u64(cache_from_bytes(set), evidence_filled_bytes(evidence))
               : 0;
}

double evidence_reloads_at(const struct evidence *evidence, uint64_t size_bytes)
{
    if (evidence->source != EVIDENCE_AGENT_PROBES)
        return NAN;
    return ghost_estimator_reloads_at(&evidence->ghosts, size_bytes) +
           shrink_estimator_reloads_at(&evidence->shrinks, size_bytes);
}
