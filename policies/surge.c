#include "policies/surge.h"

#include <math.h>

#include "common/units.h"

/* A thread can touch about this much in the second that donors may take to catch up. */
static const double USUAL_SHARE = 0.05;
static const double FIRM_SHARE = 0.01;
static const uint64_t USUAL_MOST_BYTES = 2 * GIB;

/* What some guest must gain for a loan to begin, and for it to be renewed. */
static const double LARGE_GAIN = 0.05;
static const double SMALL_GAIN = 0.02;
static const double LOAN_LASTS_S = 30;

static const uint64_t SMALLEST_SURGE_BYTES = 4 * MIB;

struct surge_reserve surge_reserve_by(const struct setting *setting, uint64_t pool_bytes)
{
    if (isnan(setting->number))
        return (struct surge_reserve){min_u64(scale_u64(pool_bytes, USUAL_SHARE), USUAL_MOST_BYTES),
                                      min_u64(scale_u64(pool_bytes, FIRM_SHARE), USUAL_MOST_BYTES)};

    uint64_t bytes = setting_bytes(setting, pool_bytes);
    return (struct surge_reserve){bytes, bytes};
}

/* Without a balloon, a guest's floor can be its boot memory, which it may be far from filling. */
static uint64_t needed_bytes(const struct guest *guest)
{
    bool is_boot_memory = guest->floor_bytes == guest->balloon.steps.least_bytes;

    return (is_boot_memory ? guest->evidence.pinned_bytes : guest->floor_bytes) +
           guest->headroom_bytes;
}

/* A guest with that much above its floor has a reserve of its own. */
bool surge_is_feared(struct guest *const *guests, size_t n_guests, uint64_t most_bytes,
                     bool was_feared)
{
    size_t n_scheduled = 0;
    bool is_exposed = false;

    for (size_t i = 0; i < n_guests; i++) {
        const struct guest *guest = guests[i];
        uint64_t near = min_u64(most_bytes, guest->max_bytes / 8) * (was_feared ? 2 : 1);
        if (guest->mode != GUEST_SCHEDULED)
            continue;

        n_scheduled++;
        is_exposed |=
            guest->balloon.target_bytes < min_u64(needed_bytes(guest) + near, guest->max_bytes);
    }
    return is_exposed && n_scheduled > 1;
}

uint64_t surge_reserve_bytes(const struct claim *claims, size_t n_claims, uint64_t pool_bytes,
                             uint64_t most_bytes)
{
    uint64_t guaranteed = 0;
    uint64_t maxima = 0;

    for (size_t i = 0; i < n_claims; i++) {
        guaranteed += claims[i].guaranteed_bytes;
        maxima += claims[i].high_bytes;
    }
    return min_u64(most_bytes, excess_u64(pool_bytes, maxima <= pool_bytes ? maxima : guaranteed));
}

bool surge_loan_review(double *until_s, const struct claim *claims, const struct claim *lent,
                       size_t n_claims, double now_s)
{
    for (size_t i = 0; i < n_claims; i++) {
        const struct stall_curve *curve = claims[i].curve;
        double gain = log(stall_curve_runtime_at(curve, claims[i].planned_bytes) /
                          stall_curve_runtime_at(curve, lent[i].planned_bytes));

        if (curve->trust * gain > (now_s < *until_s ? SMALL_GAIN : LARGE_GAIN))
            *until_s = now_s + LOAN_LASTS_S;
    }
    return now_s < *until_s;
}

bool surge_is_waiting(struct guest *const *guests, size_t n_guests)
{
    bool is_short = false;
    bool is_releasing = false;

    for (size_t i = 0; i < n_guests; i++) {
        const struct guest *guest = guests[i];

        is_short |= guest->mode != GUEST_UNMANAGED &&
                    guest->balloon.target_bytes + MIB < guest->claim.low_bytes;
        is_releasing |= balloon_is_shrinking(&guest->balloon);
    }
    return is_short && is_releasing;
}

bool surge_has_begun(const struct guest *guest, uint64_t was_pinned_bytes)
{
    uint64_t rise = excess_u64(guest->evidence.pinned_bytes, was_pinned_bytes);

    return rise >= SMALLEST_SURGE_BYTES &&
           guest->balloon.target_bytes < min_u64(guest->low_bytes + rise, guest->max_bytes);
}
