#include "policies/assess.h"

#include <math.h>

#include "common/units.h"
#include "model/evidence_costs.h"
#include "policies/boot.h"
#include "policies/floor.h"

/* A guest that has said nothing for this long is not merely new. */
static const double LONGEST_WARM_UP_S = 60;

/* A silence that begins this soon after a shrink is blamed on it. */
static const double SHRINK_BLAMED_FOR_S = 10;
static const double SILENT_ALONE_FOR_S = 2;

/* Memory is active if it was used this lately, or if doing without it would cost this much. The
 * figure falls slowly, so that a pause between two bursts is not taxed. */
static const double ACTIVE_WITHIN_S = 40;
static const double ACTIVE_RUNTIME = 1.03;
static const double ACTIVE_HALF_LIFE_S = 60;

/* A change in the share of its time that a guest waits. */
static const double NOTABLE_WAITING = 0.005;

static enum guest_mode find_mode(const struct guest *guest, double now_s)
{
    bool answers = guest_answers(guest, now_s);

    if (guest->obstacle)
        return GUEST_UNMANAGED;
    if (answers && guest->evidence.sample.paused)
        return GUEST_PAUSED;
    if (guest_is_exempt(guest))
        return GUEST_EXEMPT;
    if (guest->warm_s == 0)
        return now_s - guest->arrived_s < LONGEST_WARM_UP_S ? GUEST_WARMING_UP : GUEST_UNSEEN;
    if (!answers || !evidence_is_fresh(&guest->evidence, now_s))
        return GUEST_UNSEEN;
    if (now_s < guest->warm_s)
        return GUEST_WARMING_UP;
    if (guest_is_stuck(guest, now_s))
        return GUEST_STUCK;
    return guest->hold.reason == HOLD_NONE ? GUEST_SCHEDULED : GUEST_HELD;
}

static void undo_shrink_if_silenced(struct guest *guest, enum guest_mode was, double now_s)
{
    const struct balloon *balloon = &guest->balloon;
    double heard_s = guest->evidence.heard_s;

    if (now_s > guest->safe_until_s)
        guest->safe_bytes = 0;

    if (guest->mode != GUEST_UNSEEN) {
        guest->undo_bytes = 0;
    } else if ((was == GUEST_SCHEDULED || was == GUEST_STUCK || was == GUEST_HELD) &&
               !evidence_is_fresh(&guest->evidence, now_s) &&
               heard_s < balloon->shrunk_s + SHRINK_BLAMED_FOR_S) {
        guest->undo_bytes = max_u64(balloon->shrunk_from_bytes, guest->heard_at_bytes);

        /* A silence of its QEMU or of libvirt proves nothing about its size. */
        if (guest->sampling.latest_s > heard_s + SILENT_ALONE_FOR_S) {
            guest->safe_bytes = guest->heard_at_bytes;
            guest->safe_until_s = now_s + SAFE_SIZE_KEPT_S;
        }
    }
}

static bool curve_still_holds(const struct guest *guest, enum guest_mode was)
{
    const struct curve_range *drawn = &guest->drawn_range;

    return guest->may_keep_curve && was == GUEST_SCHEDULED && guest->mode == GUEST_SCHEDULED &&
           evidence_is_at_rest(&guest->evidence) && drawn->low_bytes == guest->floor_bytes &&
           drawn->size_bytes == guest->balloon.target_bytes &&
           drawn->high_bytes == guest->max_bytes &&
           fabs(guest->evidence.usual_waiting - guest->drawn_waiting) < NOTABLE_WAITING;
}

static void draw_curve(struct guest *guest)
{
    struct stall_costs costs;

    if (guest->mode == GUEST_SCHEDULED || guest->mode == GUEST_HELD || guest->mode == GUEST_EXEMPT)
        evidence_cautious_costs(&guest->evidence, 2 * probe_rest_s(&guest->probe),
                                min_u64(guest->floor_bytes, guest->balloon.target_bytes), &costs);
    else
        costs = (struct stall_costs){0};

    guest->drawn_waiting = guest->evidence.usual_waiting;
    guest->drawn_range = (struct curve_range){
        .low_bytes = guest->floor_bytes,
        .size_bytes = guest->balloon.target_bytes,
        .high_bytes = guest->max_bytes,
        .in_use_bytes =
            min_u64(evidence_in_use_bytes(&guest->evidence), guest->active_bytes ?: UINT64_MAX),
    };
    stall_curve_draw(&guest->curve, &costs, &guest->drawn_range);
    stall_curve_thin(&guest->curve, guest->balloon.target_bytes);
}

static uint64_t needed_bytes(const struct stall_curve *curve, uint64_t max_bytes)
{
    return stall_curve_size_for(curve, stall_curve_runtime_at(curve, max_bytes) * ACTIVE_RUNTIME);
}

uint64_t assess_active_bytes(const struct stall_curve *curve, const struct age_curve *ages,
                             uint64_t max_bytes)
{
    return clamp_u64(age_curve_size_for(ages, ACTIVE_WITHIN_S), needed_bytes(curve, max_bytes),
                     max_bytes);
}

static void find_active(struct guest *guest, double elapsed_s)
{
    uint64_t needed = needed_bytes(&guest->curve, guest->max_bytes);
    uint64_t used = age_curve_size_for(&guest->ages, ACTIVE_WITHIN_S);
    uint64_t active = clamp_u64(used, needed, guest->max_bytes);
    uint64_t was_active = min_u64(guest->active_bytes, evidence_filled_bytes(&guest->evidence));

    guest->working_set_bytes = max_u64(min_u64(used, guest->balloon.size_bytes), needed);
    guest->active_bytes =
        active + scale_u64(excess_u64(was_active, active), exp2(-elapsed_s / ACTIVE_HALF_LIFE_S));
}

static void find_floor(struct guest *guest)
{
    const struct evidence *evidence = &guest->evidence;
    uint64_t least = max_u64(guest->safe_bytes, guest->balloon.steps.least_bytes);

    if (evidence->epochs > 0 && guest->mode != GUEST_UNMANAGED) {
        guest->floor_bytes = floor_bytes(evidence, guest->balloon.committed_bytes, guest->max_bytes,
                                         guest->floor_bytes);
        guest->headroom_bytes =
            floor_headroom_bytes(evidence, &guest->growth, guest->headroom_bytes);
    }
    guest->floor_bytes = clamp_u64(guest->floor_bytes, least, guest->max_bytes);
}

static uint64_t at_least(const struct guest *guest, uint64_t bytes)
{
    return min_u64(balloon_round_up(&guest->balloon, max_u64(guest->wishes.min_bytes, bytes)),
                   guest->max_bytes);
}

/* The floor comes before any wish, min before max, and max before the headroom. */
static void find_bounds(struct guest *guest)
{
    uint64_t high = guest->wishes.max_bytes < guest->max_bytes
                        ? balloon_round_down(&guest->balloon, guest->wishes.max_bytes)
                        : guest->max_bytes;
    uint64_t headroom = min_u64(guest->headroom_bytes, excess_u64(high, guest->floor_bytes));
    uint64_t firm_headroom = guest->floor_bytes > guest->safe_bytes ? headroom : 0;
    uint64_t firm =
        floor_firm_bytes(guest->floor_bytes, firm_headroom, guest->balloon.committed_bytes,
                         residency_backed_bytes(&guest->residency));

    guest->low_bytes = at_least(guest, guest->floor_bytes + headroom);
    guest->firm_bytes = at_least(guest, max_u64(firm, guest->safe_bytes));
    guest->high_bytes = clamp_u64(high, guest->low_bytes, guest->max_bytes);
    guest->balloon.needed_bytes =
        guest->booting ? guest->max_bytes : max_u64(guest->low_bytes, guest->undo_bytes);
}

void guest_assess(struct guest *guest, double now_s)
{
    enum guest_mode was = guest->mode;

    guest->booting = guest_is_booting(guest, now_s);
    guest->mode = find_mode(guest, now_s);
    undo_shrink_if_silenced(guest, was, now_s);
    boot_take_back_room(guest, now_s);
    if (guest->mode != GUEST_SCHEDULED)
        guest_undo_probe(guest, now_s);

    find_floor(guest);
    find_bounds(guest);
    if (!curve_still_holds(guest, was))
        draw_curve(guest);
    age_curve_draw(&guest->ages, &guest->evidence);
    if (guest->evidence.epochs > 0)
        find_active(guest, now_s - guest->assessed_s);
    guest->assessed_s = now_s;
}
