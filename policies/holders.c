#include "policies/holders.h"

#include <math.h>

#include "common/units.h"
#include "policies/shares.h"

/* A guest with a balloon driver has spoken by then, unless it is booting. */
static const double SPEAKS_WITHIN_S = 10;

/* With less of its memory in RAM, a guest would do nothing but wait for the host's swap. */
static const double SMALLEST_LIMIT = 0.25;

/* What the host has not swapped out by then, the others have to make up. */
static const double LIMIT_TAKES_S = 5;
static const double FAILED_LIMIT_RESTS_S = 60;
static const double LIMIT_SLACK = 1.0 / 32;

static bool is_held_on_request(const struct guest *guest)
{
    return guest->hold.reason == HOLD_PAUSED || guest->hold.reason == HOLD_RELEASED;
}

/* What a hold on request cannot be loosened below. Any other guest keeps its whole claim. */
static uint64_t unyielding_bytes(const struct guest *guest, const struct claim *claim)
{
    if (!is_held_on_request(guest) || guest->mode == GUEST_UNMANAGED)
        return claim->low_bytes;
    if (guest->mode == GUEST_HELD)
        return guest->firm_bytes;
    return clamp_u64(guest->balloon.committed_bytes, max_u64(guest->firm_bytes, guest->undo_bytes),
                     claim->low_bytes);
}

void holders_loosen(uint64_t pool_bytes, struct guest *const *guests, size_t n_guests,
                    struct claim *claims)
{
    uint64_t lacking = excess_u64(shares_least_bytes(claims, n_guests), pool_bytes);
    uint64_t held = 0;

    for (size_t i = 0; i < n_guests && lacking > 0; i++)
        held += claims[i].low_bytes - unyielding_bytes(guests[i], &claims[i]);

    for (size_t i = 0; i < n_guests && held > 0; i++) {
        uint64_t least = unyielding_bytes(guests[i], &claims[i]);
        double kept = (double)excess_u64(held, lacking) / (double)held;
        if (least == claims[i].low_bytes)
            continue;

        uint64_t size = least + scale_u64(claims[i].low_bytes - least, kept);
        claims[i].high_bytes = claims[i].asked_bytes = claims[i].low_bytes =
            max_u64(least, balloon_round_down(&guests[i]->balloon, size));
    }
}

static bool ignores_its_balloon(const struct guest *guest)
{
    switch (guest->mode) {
    case GUEST_STUCK:
        return true;
    case GUEST_UNSEEN:
        /* Not for a silence of its QEMU, nor for one that a shrink has caused. */
        return guest->limit_bytes > 0 ||
               (guest_answers(guest, guest->assessed_s) && !guest->undo_bytes);
    case GUEST_EXEMPT:
        return !guest->wishes.opts_out;
    case GUEST_WARMING_UP:
        return guest->limit_bytes > 0 || (!guest->booting && guest->evidence.epochs == 0 &&
                                          guest->assessed_s > guest->arrived_s + SPEAKS_WITHIN_S);
    case GUEST_SCHEDULED:
    case GUEST_HELD:
        /* It has yet to show that it follows again. */
        return guest->limit_bytes > 0 && guest->balloon.committed_bytes >
                                             max_u64(guest->limit_bytes, guest->firm_bytes) + MIB;
    case GUEST_PAUSED:
        return guest->limit_bytes > 0;
    case GUEST_UNMANAGED:
        break;
    }
    return false;
}

void holders_apply_backstop(const struct guest *guest, struct claim *claim)
{
    uint64_t held = guest->balloon.committed_bytes;

    if (guest->backstop_bytes == 0 || is_held_on_request(guest) || !ignores_its_balloon(guest))
        return;

    claim->is_limitable = true;
    claim->high_bytes = claim->asked_bytes = max_u64(held, claim->low_bytes);
    claim->low_bytes = clamp_u64(max_u64(excess_u64(held, guest->backstop_bytes),
                                         max_u64(guest->firm_bytes, guest->least_limit_bytes)),
                                 scale_u64(held, SMALLEST_LIMIT), held);
}

void holders_check_limit(struct guest *guest, double now_s)
{
    uint64_t in_ram = residency_in_ram_bytes(&guest->residency);

    if (guest->limit_bytes && guest->residency.seen_s > guest->limited_s + LIMIT_TAKES_S &&
        in_ram > scale_u64(guest->limit_bytes, 1 + LIMIT_SLACK)) {
        guest->least_limit_bytes = in_ram;
        guest->least_limit_until_s = now_s + FAILED_LIMIT_RESTS_S;
    } else if (now_s > guest->least_limit_until_s) {
        guest->least_limit_bytes = 0;
    }
}

/* Up to its share, a guest needs no reason. */
static uint64_t unquestioned_bytes(const struct claim *claim)
{
    return clamp_u64(claim->asked_bytes, claim->guaranteed_bytes, claim->share_bytes);
}

void holders_admit(uint64_t pool_bytes, struct guest *const *guests, size_t n_guests,
                   struct claim *claims)
{
    uint64_t sure = 0;
    uint64_t more = 0;

    for (size_t i = 0; i < n_guests; i++) {
        sure += unquestioned_bytes(&claims[i]);
        more += excess_u64(claims[i].asked_bytes, claims[i].share_bytes);
    }

    uint64_t spare = excess_u64(pool_bytes, sure);
    for (size_t i = 0; i < n_guests; i++) {
        struct claim *claim = &claims[i];
        uint64_t size = claim->asked_bytes;

        if (more > spare && size > claim->share_bytes) {
            size = claim->share_bytes +
                   scale_u64(size - claim->share_bytes, (double)spare / (double)more);
            size = balloon_round_down(&guests[i]->balloon, size);
            if (guests[i]->mode != GUEST_SCHEDULED || claim->is_limitable)
                claim->high_bytes = max_u64(size, claim->share_bytes);
        }

        claim->low_bytes = max_u64(claim->low_bytes, size);
        claim->owed_bytes = max_u64(claim->owed_bytes, min_u64(size, claim->share_bytes));
        claim->guaranteed_bytes = max_u64(claim->guaranteed_bytes, size);
    }
}
