#include "policies/controller.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "common/units.h"
#include "common/util.h"
#include "model/evidence_costs.h"
#include "policies/assess.h"
#include "policies/holders.h"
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

/* The same for max_slowdown. A guest is taken down to the first part of it, and gets memory back
 * past the second. */
static const double SLOWDOWN_TAKEN = 0.4;
static const double SLOWDOWN_KEPT = 0.75;

/* A guest that loses more than this part of what the guarantee allows is in arrears. */
static const double GUARANTEE_LOST = 0.8;

/* What an agent costs a guest that pages, under emulation. No curve shows it, so it comes out of
 * what the guarantee allows, but takes no more than half. */
static const double MEASURING_LOSS = 0.025;

/* Programs' memory that looks idle may only be waiting for the next collection of a heap, which no
 * probe lasts long enough to see. So it is not taken for a gain of less than this. */
static const double IDLE_PROGRAMS_LOSS = 0.05;

/* A slope that was learnt from one small step is mostly noise, and can promise all from a MiB. */
static const double SMALLEST_BLIND_GROWTH = 1.0 / 16;

/* Up to 40 s. */
enum { LATELY_AGES = 4 };

/* On a large host, guests at rest share this many samples, and take turns to have their curves
 * drawn as often. */
static const double SAMPLES_EACH_SECOND = 100;
static const double LONGEST_REST_S = 10;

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

/* What the host has seen it use lately, less what has only passed through from its disks. Taking
 * any of that is sure to cost, and an agent would say how much. */
static uint64_t seen_in_use_bytes(const struct guest *guest)
{
    const struct evidence *evidence = &guest->evidence;
    const struct page_ages *ages = &evidence->host.ages;
    size_t n = min_u64(page_ages_known(ages), LATELY_AGES);
    if (n == 0 || evidence_working_set(evidence))
        return 0;

    return excess_u64(evidence->pinned_bytes + ages->used_within_bytes[n - 1],
                      (uint64_t)(evidence->refill_bytes_per_s * age_edge_s(n - 1)));
}

/* A guest whose losses would not show keeps what it has filled. */
static uint64_t dense_bytes(const struct guest *guest)
{
    const struct stall_curve *curve = &guest->curve;
    uint64_t size = guest->balloon.target_bytes;
    double best = stall_curve_runtime_at(curve, guest->high_bytes);
    double allowed = guest->wishes.max_slowdown;

    if (evidence_hides_losses(&guest->evidence))
        return max_u64(size, evidence_filled_bytes(&guest->evidence));

    uint64_t least = stall_curve_size_for(curve, best * (1 + SLOWDOWN_KEPT * allowed));
    if (least > size && guest->evidence.source != EVIDENCE_AGENT_PROBES)
        return max_u64(least, scale_u64(size, 1 + SMALLEST_BLIND_GROWTH));

    uint64_t most = stall_curve_size_for(curve, best * (1 + SLOWDOWN_TAKEN * allowed));
    return clamp_u64(size, least, max_u64(most, seen_in_use_bytes(guest)));
}

static struct claim make_claim(const struct guest *guest)
{
    uint64_t held_at = guest->balloon.committed_bytes;
    bool is_released = guest->hold.reason == HOLD_RELEASED && guest->mode != GUEST_WARMING_UP;
    uint64_t wanted = is_released ? guest->high_bytes : guest->firm_bytes;
    struct claim claim = {
        .low_bytes = held_at,
        .size_bytes = guest->balloon.target_bytes,
        .weight = guest->wishes.weight,
        .curve = &guest->curve,
        .ages = &guest->ages,
        .active_bytes = guest->active_bytes,
        .refill_bytes_per_s = guest->evidence.refill_bytes_per_s,
    };

    switch (guest->mode) {
    case GUEST_SCHEDULED:
        claim.low_bytes = guest->firm_bytes;
        claim.asked_bytes = guest->low_bytes;
        claim.high_bytes = guest->high_bytes;
        break;
    case GUEST_HELD:
        /* A resize by hand cannot be told from one by the guest itself. */
        claim.asked_bytes = clamp_u64(claim.size_bytes, wanted, guest->high_bytes);
        claim.low_bytes = guest->hold.reason == HOLD_RESIZED ? wanted : claim.asked_bytes;
        break;
    case GUEST_WARMING_UP:
    case GUEST_UNSEEN:
    case GUEST_STUCK:
        /* It gets no spare memory, which could not be taken back. */
        claim.low_bytes = max_u64(held_at, clamp_u64(guest->undo_bytes, wanted, guest->high_bytes));
        break;
    case GUEST_UNMANAGED:
        claim.low_bytes = guest->max_bytes;
        break;
    case GUEST_PAUSED:
    case GUEST_EXEMPT:
        break;
    }

    claim.asked_bytes = max_u64(claim.asked_bytes, claim.low_bytes);
    claim.high_bytes = max_u64(claim.high_bytes, claim.asked_bytes);
    holders_apply_backstop(guest, &claim);
    return claim;
}

/* What it would have if memory were no object. */
static uint64_t most_bytes(const struct guest *guest, const struct claim *claim)
{
    bool stays = guest->mode == GUEST_PAUSED || guest->mode == GUEST_EXEMPT ||
                 guest->hold.reason != HOLD_NONE || guest->boot.stale_bytes;

    return stays ? claim->high_bytes : max_u64(claim->high_bytes, guest->high_bytes);
}

static void make_claims(enum goal goal, uint64_t pool_bytes, struct guest *const *guests,
                        size_t n_guests, struct claim *claims)
{
    uint64_t maxima = 0;

    for (size_t i = 0; i < n_guests; i++) {
        claims[i] = make_claim(guests[i]);
        maxima += most_bytes(guests[i], &claims[i]);
    }
    for (size_t i = 0; i < n_guests && goal == GOAL_PERFORMANCE && maxima <= pool_bytes; i++)
        claims[i].high_bytes = most_bytes(guests[i], &claims[i]);
}

/* After the shares, so that no guest is owed what another only seems not to need. */
static void make_dense(const struct guest *guest, struct claim *claim)
{
    if (guest->mode != GUEST_SCHEDULED || claim->is_limitable)
        return;

    uint64_t proven = probe_unrepaid_bytes(
        &guest->probe, SLOWDOWN_TAKEN * guest->wishes.max_slowdown, guest->assessed_s);
    uint64_t dense = balloon_round_up(&guest->balloon, max_u64(dense_bytes(guest), proven));

    claim->high_bytes = clamp_u64(dense, claim->asked_bytes, claim->high_bytes);
    claim->share_bytes = min_u64(claim->share_bytes, claim->high_bytes);
}

/* What it has needed before counts only as far as the host may have seen it in use. */
static uint64_t if_in_use(const struct guest *guest, uint64_t bytes)
{
    const struct evidence *evidence = &guest->evidence;

    return bytes && evidence_is_capped(evidence) ? min_u64(bytes, evidence_in_use_bytes(evidence))
                                                 : bytes;
}

/* A curve blurs a cliff that a probe has found exactly, and forgets a burst. */
static uint64_t proven_bytes(const struct guest *guest)
{
    return max_u64(probe_needed_bytes(&guest->probe, guest->assessed_s),
                   if_in_use(guest, guest->arrears.kept_bytes));
}

static double allowed_loss(const struct guest *guest, double guarantee)
{
    double allowed = 1 - guarantee;

    return guest->evidence.source == EVIDENCE_AGENT_PROBES
               ? fmax(allowed - MEASURING_LOSS, allowed / 2)
               : allowed;
}

static struct risk risk_below(const struct guest *guest, const struct claim *claim, uint64_t bytes,
                              double loss)
{
    return (struct risk){
        min_u64(balloon_round_up(&guest->balloon, if_in_use(guest, bytes)), claim->share_bytes),
        loss};
}

/* The code of short-lived programs is cache between their runs, and their heaps come and go between
 * two reports. A page of it that is lost takes along what an emulator had made of it. */
static struct risk risk_to_code(const struct guest *guest, const struct claim *claim)
{
    const struct working_set *set = evidence_working_set(&guest->evidence);
    if (!set || set->code_bytes == 0)
        return (struct risk){0};

    uint64_t peak = evidence_filled_bytes(&guest->evidence) + set->code_bytes;
    return risk_below(guest, claim, min_u64(peak, claim->size_bytes),
                      (double)set->code_bytes / (double)peak);
}

static void weigh_risks(const struct guest *guest, struct claim *claim)
{
    uint64_t programs = min_u64(evidence_programs_bytes(&guest->evidence), claim->size_bytes);

    claim->risks[RISK_OF_SETBACK] = risk_below(guest, claim, guest->setback.needed_bytes,
                                               setback_risk(&guest->setback, guest->assessed_s));
    claim->risks[RISK_TO_PROGRAMS] = risk_below(guest, claim, programs, IDLE_PROGRAMS_LOSS);
    claim->risks[RISK_TO_CODE] = risk_to_code(guest, claim);
}

static void work_out_guarantee(const struct guest *guest, struct claim *claim, double guarantee)
{
    if (evidence_hides_losses(&guest->evidence)) {
        claim->owed_bytes = claim->guaranteed_bytes = claim->share_bytes;
        return;
    }

    double allowed = allowed_loss(guest, guarantee);
    uint64_t shown = balloon_round_up(&guest->balloon, if_in_use(guest, guest->setback.owed_bytes));

    claim->owed_bytes =
        clamp_u64(shown, shares_guaranteed_bytes(claim, 1 - allowed), claim->share_bytes);
    claim->guaranteed_bytes =
        clamp_u64(claim->size_bytes, shares_guaranteed_bytes(claim, 1 - GUARANTEE_KEPT * allowed),
                  shares_guaranteed_bytes(claim, 1 - GUARANTEE_TAKEN * allowed));

    claim->guaranteed_bytes =
        clamp_u64(max_u64(proven_bytes(guest), shown), claim->guaranteed_bytes, claim->share_bytes);
    weigh_risks(guest, claim);
}

/* The room that is kept for new guests gives way to floors. */
static uint64_t open_pool_bytes(const struct controller *controller, const struct claim *claims,
                                size_t n_claims)
{
    uint64_t pool = controller->terms.pool_bytes;

    return clamp_u64(excess_u64(pool, controller->reserved_bytes),
                     shares_least_bytes(claims, n_claims), pool);
}

/* A size that the guest can really be given, so that the sizes add up as the plan does. */
static uint64_t settle_plan(const struct guest *guest, const struct claim *claim)
{
    if (claim->planned_bytes >= claim->high_bytes)
        return claim->high_bytes;
    return max_u64(balloon_round_down(&guest->balloon, claim->planned_bytes), claim->low_bytes);
}

static int plan_beside_reserve(struct controller *controller, struct terms terms,
                               struct claim *claims, size_t n_claims)
{
    uint64_t most =
        surge_reserve_bytes(claims, n_claims, terms.pool_bytes,
                            controller->fears_a_surge ? controller->for_surges.most_bytes : 0);
    uint64_t loan = excess_u64(most, controller->for_surges.firm_bytes);

    controller->for_surges_bytes = most;
    terms.pool_bytes -= most;
    int r = controller->policy->plan(&terms, claims, n_claims);
    if (r < 0 || loan == 0 || !controller->policy->keeps_guarantee)
        return r;

    AUTO_FREE(memory) struct claim *lent = calloc(n_claims + 1, sizeof *lent);
    if (!lent)
        return -ENOMEM;

    memcpy(lent, claims, n_claims * sizeof *lent);
    terms.pool_bytes += loan;
    r = controller->policy->plan(&terms, lent, n_claims);
    if (r < 0 || !surge_loan_review(&controller->lent_until_s, claims, lent, n_claims,
                                    controller->stepped_s))
        return r;

    memcpy(claims, lent, n_claims * sizeof *lent);
    controller->for_surges_bytes -= loan;
    return 0;
}

int controller_plan(struct controller *controller, struct guest *const *guests, size_t n_guests,
                    struct claim *claims)
{
    const struct policy *policy = controller->policy;
    struct terms terms = controller->terms;

    make_claims(controller->goal, excess_u64(terms.pool_bytes, controller->reserved_bytes), guests,
                n_guests, claims);
    holders_loosen(terms.pool_bytes, guests, n_guests, claims);
    terms.pool_bytes = open_pool_bytes(controller, claims, n_guests);
    shares_of_pool(terms.pool_bytes, claims, n_guests);
    for (size_t i = 0; i < n_guests; i++) {
        if (controller->goal != GOAL_PERFORMANCE)
            make_dense(guests[i], &claims[i]);
        work_out_guarantee(guests[i], &claims[i], controller->share_guarantee);
    }
    holders_admit(terms.pool_bytes, guests, n_guests, claims);

    int r = plan_beside_reserve(controller, terms, claims, n_guests);
    if (r < 0)
        return r;

    for (struct claim *claim = claims; claim < claims + n_guests; claim++) {
        claim->planned_bytes = settle_plan(guests[claim - claims], claim);
        if (!policy->keeps_guarantee)
            claim->owed_bytes = claim->guaranteed_bytes =
                min_u64(claim->planned_bytes, claim->share_bytes);
    }
    return 0;
}

static void review_losses(const struct controller *controller, struct guest *guest, double now_s)
{
    double allowed = allowed_loss(guest, controller->share_guarantee);
    uint64_t guaranteed = guest->mode == GUEST_SCHEDULED ? guest->claim.guaranteed_bytes : 0;

    if (!controller->policy->keeps_guarantee) {
        guest->arrears = (struct arrears){0};
        guest->setback = (struct setback){0};
    }
    arrears_settle(&guest->arrears, now_s - guest->assessed_s, GUARANTEE_LOST * allowed,
                   guaranteed);
    setback_review(&guest->setback, allowed, guaranteed, now_s);
}

static void assess(const struct controller *controller, struct guest *guest, double now_s)
{
    if (now_s > hold_until_s(&guest->hold, controller->manual_hold_s))
        guest->hold.reason = HOLD_NONE;
    if (controller->is_paused)
        guest_undo_probe(guest, now_s);
    review_losses(controller, guest, now_s);
    guest_assess(guest, now_s);
    holders_check_limit(guest, now_s);
}

static void add_up(struct controller *controller, struct guest *const *guests, size_t n_guests)
{
    controller->n_scheduled = 0;
    controller->floors_bytes = controller->least_bytes = 0;

    for (size_t i = 0; i < n_guests; i++) {
        const struct guest *guest = guests[i];
        if (guest->mode == GUEST_WARMING_UP)
            continue;

        controller->n_scheduled += guest->mode == GUEST_SCHEDULED;
        controller->least_bytes += guest->claim.low_bytes;
        controller->floors_bytes +=
            guest->mode == GUEST_SCHEDULED ? guest->floor_bytes : guest->claim.low_bytes;
    }
}

int controller_step(struct controller *controller, struct guest *const *guests, size_t n_guests,
                    double now_s)
{
    AUTO_FREE(memory) struct claim *claims = calloc(n_guests + 1, sizeof *claims);
    if (!claims)
        return -ENOMEM;

    double rest_s = fmin(fmax((double)n_guests / SAMPLES_EACH_SECOND, 1), LONGEST_REST_S);

    controller->steps++;
    controller->stepped_s = now_s;
    for (size_t i = 0; i < n_guests; i++) {
        guests[i]->sampling.rest_s = rest_s;
        guests[i]->may_keep_curve = (controller->steps + i) % (size_t)rest_s != 0;
        assess(controller, guests[i], now_s);
    }
    wait_for_cohorts(guests, n_guests, now_s);
    controller->fears_a_surge = surge_is_feared(guests, n_guests, controller->for_surges.most_bytes,
                                                controller->fears_a_surge);

    int r = controller_plan(controller, guests, n_guests, claims);
    if (r < 0)
        return r;

    for (size_t i = 0; i < n_guests; i++)
        guests[i]->claim = claims[i];
    add_up(controller, guests, n_guests);
    looks_ask(&controller->looks, guests, n_guests, now_s);

    if (!controller->dry_run && !controller->is_paused && !controller->is_discovering)
        moves_make(&(struct round){
            .pool_bytes = open_pool_bytes(controller, claims, n_guests),
            .for_surges_bytes = controller->for_surges_bytes,
            .guests = guests,
            .n_guests = n_guests,
            .now_s = now_s,
            .host_is_waiting = controller->goal != GOAL_PERFORMANCE,
            .only_grants = controller->only_grants,
            .has_guarantee = controller->policy->keeps_guarantee,
            .is_urgent = EXCHANGE(controller->has_new_orders, false),
        });
    controller->is_hurried = surge_is_waiting(guests, n_guests);
    for (size_t i = 0; i < n_guests; i++) {
        if (controller->is_paused && guests[i]->balloon.is_held_back)
            balloon_withdraw(&guests[i]->balloon);
        notice_review(guests[i], controller->is_hurried, now_s);
    }
    return 0;
}
