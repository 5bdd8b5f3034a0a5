#include "policies/floor.h"

#include "common/units.h"

/* Room for the programs' own text, for I/O under way, and for growth until the next epoch. */
static const uint64_t MARGIN_BYTES = 64 * MIB;
static const double MARGIN_OF_PINNED = 0.1;

static const double SLACK = 0.04;

static const double STILL_SWAPPING_S = 60;

uint64_t floor_bytes(const struct evidence *evidence, uint64_t size_bytes, uint64_t max_bytes,
                     uint64_t previous_bytes)
{
    uint64_t pinned = evidence->pinned_bytes;
    uint64_t needed = pinned + max_u64(MARGIN_BYTES, scale_u64(pinned, MARGIN_OF_PINNED));
    uint64_t slack = scale_u64(needed, SLACK);
    uint64_t floor = previous_bytes;

    if (floor < needed || floor > needed + 2 * slack)
        floor = (needed + slack) / MIB * MIB;

    /* Statistics do not say how much swap is left, so all anonymous memory counts as pinned. For
     * a guest that is swapping, that is a reason not to shrink it, but no claim to more. */
    if (evidence->source == EVIDENCE_STATISTICS && evidence->swapped_s > 0 &&
        evidence->sample.taken_s < evidence->swapped_s + STILL_SWAPPING_S)
        floor = min_u64(floor, size_bytes);

    return min_u64(floor, max_bytes);
}
