#include "model/age_curve.h"

#include <math.h>

#include "common/units.h"

/* No page counts as younger. That the range of ages ends on both sides is what makes priority
 * classes: 14 steps of nice shift a guest's youngest pages past another's oldest. */
static const double YOUNGEST_S = 4;

/* Of its size. A guest with more free than this evicts nothing. */
static const double SOME_FREE = 0.05;

/* Returns how many ages are known. The host cannot tell which pinned memory is hot, so that part
 * counts twice. */
static size_t measured_ages(const struct evidence *evidence, uint64_t *within_bytes)
{
    const struct working_set *set = evidence_working_set(evidence);
    const struct page_ages *host = &evidence->host.ages;

    for (size_t i = 0; i < AGE_BUCKETS; i++)
        within_bytes[i] =
            set ? set->from_bytes + excess_u64(set->used_within_bytes[i], set->unwatched_bytes)
                : evidence->pinned_bytes + host->used_within_bytes[i];
    return set ? set->n_ages : page_ages_known(host);
}

/* Without an agent's word, the time in which reads replace all that a full guest can evict. */
static double severity_s(const struct evidence *evidence, double evictable_bytes)
{
    const struct working_set *set = evidence_working_set(evidence);

    if (set)
        return set->severity_ms ? (double)set->severity_ms / 1e3 : INFINITY;
    if (evidence->held_bytes < scale_u64(evidence->sample.size_bytes, 1 - SOME_FREE))
        return INFINITY;
    return fmax(evictable_bytes / fmax(evidence->refill_bytes_per_s, 1), 0.1);
}

void age_curve_draw(struct age_curve *curve, const struct evidence *evidence)
{
    uint64_t in_use = evidence_in_use_bytes(evidence);
    uint64_t base = min_u64(evidence->pinned_bytes, in_use);
    double evictable = (double)excess_u64(evidence->held_bytes, base);
    double severity = evidence_is_capped(evidence) ? INFINITY : severity_s(evidence, evictable);
    size_t n_known = measured_ages(evidence, curve->within_bytes);
    uint64_t least = curve->base_bytes = base;

    /* Past its severity, pages are taken to go on arriving at the same rate. */
    for (size_t i = 0; i < AGE_BUCKETS; i++) {
        uint64_t *within = &curve->within_bytes[i];
        double at_this_rate = evictable * age_edge_s(i) / severity;

        if (age_edge_s(i) >= severity)
            *within = base + (uint64_t)fmin(at_this_rate, SIZE_LIMIT);
        else if (i < n_known)
            *within = min_u64(*within, in_use);
        else
            *within = in_use;
        least = *within = max_u64(*within, least);
    }
}

uint64_t age_curve_size_for(const struct age_curve *curve, double age_s)
{
    double younger_s = YOUNGEST_S;
    uint64_t younger_bytes = curve->base_bytes;

    for (size_t i = 0; i < AGE_BUCKETS; i++) {
        if (age_s < age_edge_s(i))
            return younger_bytes +
                   scale_u64(curve->within_bytes[i] - younger_bytes,
                             fmax(age_s - younger_s, 0) / (age_edge_s(i) - younger_s));
        younger_s = age_edge_s(i);
        younger_bytes = curve->within_bytes[i];
    }
    return younger_bytes;
}
