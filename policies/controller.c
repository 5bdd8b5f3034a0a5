#include "policies/controller.h"

#include <errno.h>
#include <math.h>

#include "common/units.h"
#include "common/util.h"
#include "policies/moves.h"
#include "policies/shares.h"

/* Guests that arrive this close together start being scheduled together. Otherwise the first to
 * be seen would repay the overdraft of all. */
static const double COHORT_S = 10;

/* A plan takes only this part of what the guarantee allows. The rest is for errors in the curves,
 * for probes and for refilling. What it has taken it may keep for a little longer, or every wobble
 * of a curve would move a balloon. */
static const double GUARANTEE_TAKEN = 0.5;
static const double GUARANTEE_KEPT = 0.7;

static void wait_for_cohorts(struct guest *const *guests, size_t n_guests, double now_s)
{
    double earliest_s = INFINITY;

    for (size_t i = 0; i < n_guests; i++)
        if (guests[i]->mode == GUEST_WARMING_UP)
            earliest_s = fmin(earliest_s, guests[i]->arrived_s);

    for (size_t i = 0; i < n_guests; i++) {
        struct guest *guest = guests[i];
        if (guest->mode == GUEST_SCHEDULED && earliest_s < guest->arrived_s + COHORT_S &&
            now_s < guest->warm_s + COHORT_S && guest->balloon.shrunk_from_bytes == 0)
            guest->mode = GUEST_WARMING_UP;
    }
}

static struct claim make_claim(const struct guest *guest, bool room_for_all)
{
    uint64_t held_at = guest->balloon.committed_bytes;
    struct claim claim = {
        .low_bytes = held_at,
        .high_bytes = held_at,
        .size_bytes = guest->balloon.target_bytes,
        .weight = guest->weight,
        .curve = &guest->curve,
        .refill_bytes_per_s = guest->evidence.refill_bytes_per_s,
    };

    switch (guest->mode) {
    case GUEST_SCHEDULED:
        claim.low_bytes = guest->floor_bytes;
        claim.high_bytes = guest->max_bytes;
        break;
    case GUEST_WARMING_UP:
    case GUEST_UNSEEN:
    case GUEST_STUCK:
        /* It gets no spare memory, which could not be taken back. */
        claim.low_bytes = max_u64(held_at, max_u64(guest->floor_bytes, guest->undo_bytes));
        claim.high_bytes = claim.low_bytes;
        break;
    case GUEST_UNMANAGED:
        claim.low_bytes = claim.high_bytes = guest->max_bytes;
        break;
    case GUEST_PAUSED:
        return claim;
    }

    if (room_for_all && !guest->stale_bytes)
        claim.high_bytes = guest->max_bytes;
    return claim;
}

static void make_claims(struct controller *controller, struct guest *const *guests, size_t n_guests,
                        struct claim *claims)
{
    uint64_t maxima = 0;
    for (size_t i = 0; i < n_guests; i++)
        maxima += guests[i]->max_bytes;

    controller->n_scheduled = 0;
    controller->floors_bytes = 0;
    for (size_t i = 0; i < n_guests; i++) {
        claims[i] = make_claim(guests[i], maxima <= controller->pool_bytes);
        controller->n_scheduled += guests[i]->mode == GUEST_SCHEDULED;
        if (guests[i]->mode != GUEST_WARMING_UP)
            controller->floors_bytes += claims[i].low_bytes;
    }
}

static void work_out_guarantee(struct guest *guest, struct claim *claim, double guarantee)
{
    if (evidence_hides_losses(&guest->evidence)) {
        guest->guaranteed_bytes = claim->guaranteed_bytes = claim->share_bytes;
        return;
    }

    double allowed = 1 - guarantee;
    guest->guaranteed_bytes = shares_guaranteed_bytes(claim, guarantee);
    claim->guaranteed_bytes =
        clamp_u64(claim->size_bytes, shares_guaranteed_bytes(claim, 1 - GUARANTEE_KEPT * allowed),
                  shares_guaranteed_bytes(claim, 1 - GUARANTEE_TAKEN * allowed));
}

int controller_step(struct controller *controller, struct guest *const *guests, size_t n_guests,
                    double now_s)
{
    AUTO_FREE(memory) struct claim *claims = calloc(n_guests + 1, sizeof *claims);
    if (!claims)
        return -ENOMEM;

    for (size_t i = 0; i < n_guests; i++)
        guest_assess(guests[i], now_s);
    wait_for_cohorts(guests, n_guests, now_s);
    make_claims(controller, guests, n_guests, claims);

    shares_of_pool(controller->pool_bytes, claims, n_guests);
    for (size_t i = 0; i < n_guests; i++)
        work_out_guarantee(guests[i], &claims[i], controller->share_guarantee);

    int r = controller->policy->plan(controller->pool_bytes, claims, n_guests);
    if (r < 0)
        return r;

    for (size_t i = 0; i < n_guests; i++) {
        struct claim *claim = &claims[i];
        claim->planned_bytes = clamp_u64(claim->planned_bytes, claim->low_bytes, claim->high_bytes);
        guests[i]->claim = *claim;
    }

    if (!controller->dry_run && !controller->is_discovering)
        moves_make(controller->pool_bytes, guests, n_guests, now_s);
    return 0;
}
