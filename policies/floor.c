#include "policies/floor.h"

#include "common/units.h"

/* Room for the programs' own text, for I/O under way, and for growth until the next epoch. */
static const uint64_t MARGIN_BYTES = 64 * MIB;
static const double MARGIN_OF_PINNED = 0.1;

static const double SLACK = 0.04;

static const double STILL_SWAPPING_S = 60;

/* The margin is enough for less. */
static const uint64_t SMALLEST_HEADROOM_BYTES = 16 * MIB;
static const double HEADROOM_SLACK = 0.25;

static uint64_t margin_bytes(uint64_t pinned_bytes)
{
    return max_u64(MARGIN_BYTES, scale_u64(pinned_bytes, MARGIN_OF_PINNED));
}

/* Statistics do not say how much swap is left, so all anonymous memory counts as pinned. For a
 * guest that is swapping, that is a reason not to shrink it, but no claim to more. */
static bool swaps_unmeasured(const struct evidence *evidence)
{
    return evidence->source == EVIDENCE_STATISTICS && evidence->swapped_s > 0 &&
           evidence->sample.taken_s < evidence->swapped_s + STILL_SWAPPING_S;
}

uint64_t floor_bytes(const struct evidence *evidence, uint64_t size_bytes, uint64_t max_bytes,
                     uint64_t previous_bytes)
{
    uint64_t pinned = min_u64(evidence->pinned_bytes, size_bytes);
    uint64_t needed = pinned + margin_bytes(pinned);
    uint64_t slack = scale_u64(needed, SLACK);
    uint64_t floor = previous_bytes;

    if (floor < needed || floor > needed + 2 * slack)
        floor = (needed + slack) / MIB * MIB;

    return min_u64(floor, swaps_unmeasured(evidence) ? min_u64(size_bytes, max_bytes) : max_bytes);
}

uint64_t floor_headroom_bytes(const struct evidence *evidence, const struct growth *growth,
                              uint64_t previous_bytes)
{
    uint64_t peak = (uint64_t)min_f64(growth->peak_bytes, SIZE_LIMIT) / MIB * MIB;

    if (peak < SMALLEST_HEADROOM_BYTES || swaps_unmeasured(evidence))
        return 0;
    return peak > previous_bytes || peak < scale_u64(previous_bytes, 1 - HEADROOM_SLACK)
               ? peak
               : previous_bytes;
}

uint64_t floor_firm_bytes(uint64_t floor_bytes, uint64_t headroom_bytes, uint64_t size_bytes,
                          uint64_t backed_bytes)
{
    uint64_t shown = min_u64(backed_bytes, size_bytes);

    return clamp_u64(shown + 2 * margin_bytes(shown), min_u64(floor_bytes, size_bytes),
                     floor_bytes + min_u64(headroom_bytes, margin_bytes(floor_bytes)));
}
