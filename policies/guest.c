#include "policies/guest.h"

#include <math.h>

#include "common/units.h"
#include "common/util.h"
#include "policies/floor.h"

enum { WARM_UP_EPOCHS = 3 };

/* From a booting guest's first signs of life, which come before its services start. */
static const double BOOT_GRACE_S = 15;

/* A guest that has said nothing for this long is not merely new. */
static const double LONGEST_WARM_UP_S = 60;

/* QEMU is asked once a second. */
static const double SAMPLE_FRESH_FOR_S = 5;

/* A silence that begins this soon after a shrink is blamed on it. */
static const double SHRINK_BLAMED_FOR_S = 10;

static const double SILENCE_REMEMBERED_S = 3600;

/* Under deflate-on-oom a guest takes back less than this share of its size at a time. */
static const double SELF_RESCUE = 1.0 / 32;

/* A balloon driver finishes the batch that it has begun. */
static const uint64_t OVERRUN_BYTES = 2 * MIB;

/* Memory is active if it was used this lately, or if doing without it would cost this much. The
 * figure falls slowly, so that a pause between two bursts is not taxed. */
static const double ACTIVE_WITHIN_S = 40;
static const double ACTIVE_RUNTIME = 1.03;
static const double ACTIVE_HALF_LIFE_S = 60;

/* After a reset QEMU reports the old size until the guest writes a new one, which its driver does
 * only when it has something to do. */
static const uint64_t RESET_BALLOON_BYTES = MIB;

void guest_init(struct guest *guest, uint64_t size_bytes, uint64_t max_bytes, bool booting,
                double now_s)
{
    *guest = (struct guest){
        .max_bytes = max_bytes,
        .wishes = {.max_bytes = SIZE_LIMIT, .weight = 1},
        .arrived_s = now_s,
        .booting = booting,
    };
    balloon_init(&guest->balloon, min_u64(size_bytes, max_bytes));
    guest_assess(guest, now_s);
}

static bool is_exempt(const struct guest *guest)
{
    return guest->wishes.opts_out || guest->hold.reason == HOLD_CONTESTED;
}

void guest_rebooted(struct guest *guest, double now_s)
{
    uint64_t whole_bytes = guest->max_bytes - RESET_BALLOON_BYTES;
    bool was_whole = guest->balloon.size_bytes >= whole_bytes || guest->balloon.steps.step_bytes;

    guest->evidence = (struct evidence){0};
    guest->probe = (struct probe){0};
    guest->arrived_s = now_s;
    guest->booting = true;
    guest->mode = GUEST_WARMING_UP;
    guest->warm_s = 0;
    guest->floor_bytes = 0;
    guest->heard_at_bytes = 0;
    guest->active_bytes = 0;
    if (is_exempt(guest))
        return;

    guest->hold = (struct hold){0};
    guest->stale_bytes = was_whole ? guest->stale_bytes : guest->balloon.size_bytes;

    /* The old target survives the reset, and would squeeze the guest in the middle of its boot. */
    balloon_init(&guest->balloon, guest->stale_bytes ? whole_bytes : guest->max_bytes);
    if (!guest->obstacle)
        balloon_set_target(&guest->balloon, guest->balloon.size_bytes, now_s);
}

void guest_set_obstacle(struct guest *guest, const char *obstacle, double now_s)
{
    if (obstacle && !guest->obstacle && !is_exempt(guest) &&
        guest->balloon.target_bytes < guest->max_bytes) {
        guest->probe.from_bytes = 0;
        balloon_set_target(&guest->balloon, guest->max_bytes, now_s);
    }
    guest->obstacle = obstacle;
}

void guest_undo_probe(struct guest *guest, double now_s)
{
    if (!guest->probe.from_bytes)
        return;

    evidence_doubt(&guest->evidence);
    balloon_set_target(&guest->balloon, guest->probe.from_bytes, now_s);
    probe_fail(&guest->probe, now_s);
}

static void judge_probe(struct guest *guest, const struct report *report, double now_s)
{
    struct probe *probe = &guest->probe;
    uint64_t from_bytes = probe->from_bytes;
    double loss = evidence_loss_since(&guest->evidence, report, from_bytes, probe->waiting_before);
    enum probe_verdict verdict = guest->balloon.moving ? probe_observe_early(probe, loss, now_s)
                                                       : probe_observe(probe, loss, now_s);

    if (verdict == PROBE_FAILED) {
        evidence_shrink_hurt(&guest->evidence, from_bytes, probe->waiting_before);
        balloon_set_target(&guest->balloon, from_bytes, now_s);
    } else if (verdict == PROBE_PASSED && probe->successes > 0) {
        ghost_estimator_doubt(&guest->evidence.ghosts);
    }
}

static void end_epoch(struct guest *guest, const struct report *report, double now_s)
{
    guest->epoch_s = now_s;
    if (guest->warm_s == 0 && guest->evidence.epochs >= WARM_UP_EPOCHS)
        guest->warm_s = now_s + (guest->booting ? BOOT_GRACE_S : 0);
    if (guest->probe.from_bytes)
        judge_probe(guest, report, now_s);
}

static void take_evidence(struct guest *guest, enum evidence_source before, double now_s)
{
    if (guest->evidence.heard_s == now_s)
        guest->heard_at_bytes = guest->balloon.size_bytes;

    /* A probe cannot be judged by another measure than it began with. */
    if (guest->evidence.source != before)
        guest_undo_probe(guest, now_s);
}

static uint64_t true_size(struct guest *guest, uint64_t reported_bytes)
{
    if (guest->stale_bytes && reported_bytes == guest->stale_bytes)
        return max_u64(guest->balloon.target_bytes, guest->max_bytes - RESET_BALLOON_BYTES);

    guest->stale_bytes = 0;
    return min_u64(reported_bytes, guest->max_bytes);
}

/* One that saves itself stays scheduled, since it may well need more. */
static void note_resize(struct guest *guest, uint64_t was_target_bytes, double now_s)
{
    uint64_t size = guest->balloon.size_bytes;
    bool grew = size > was_target_bytes;
    uint64_t small = grew ? scale_u64(size, SELF_RESCUE) : OVERRUN_BYTES;

    guest->probe.from_bytes = 0;
    if (guest->hold.reason != HOLD_NONE || distance_u64(size, was_target_bytes) > small) {
        hold_note_resize(&guest->hold, grew, guest->balloon.asked_s, now_s);

        /* A sample may have caught only its first pages, which looked like a rescue. */
        guest->safe_bytes = 0;
    } else if (grew) {
        guest->safe_bytes = size;
        guest->safe_until_s = now_s + SILENCE_REMEMBERED_S;
    }
}

void guest_add_sample(struct guest *guest, const struct sample *reported)
{
    enum evidence_source source = guest->evidence.source;
    struct sample sample = *reported;
    uint64_t was_target_bytes = guest->balloon.target_bytes;
    bool is_booting = guest->booting && (guest->warm_s == 0 || sample.taken_s < guest->warm_s);

    sample.size_bytes = true_size(guest, reported->size_bytes);
    guest->sampled_s = sample.taken_s;

    /* A guest that boots follows no target until its driver loads, and then its definition's. */
    if (balloon_observe(&guest->balloon, sample.size_bytes,
                        sample.paused || (is_booting && guest->warm_s == 0), sample.taken_s) &&
        !is_booting && !guest->wishes.opts_out)
        note_resize(guest, was_target_bytes, sample.taken_s);

    bool is_epoch = evidence_add_sample(&guest->evidence, &sample, guest->max_bytes);
    take_evidence(guest, source, sample.taken_s);
    if (is_epoch)
        end_epoch(guest, NULL, sample.taken_s);
}

void guest_add_report(struct guest *guest, const struct report *report, double now_s)
{
    enum evidence_source source = guest->evidence.source;
    bool is_epoch = evidence_add_report(&guest->evidence, report, guest->balloon.size_bytes, now_s);

    take_evidence(guest, source, now_s);
    if (is_epoch)
        end_epoch(guest, report, now_s);
}

bool guest_answers(const struct guest *guest, double now_s)
{
    return guest->sampled_s > 0 && now_s - guest->sampled_s < SAMPLE_FRESH_FOR_S;
}

static enum guest_mode find_mode(const struct guest *guest, double now_s)
{
    bool answers = guest_answers(guest, now_s);

    if (guest->obstacle)
        return GUEST_UNMANAGED;
    if (answers && guest->evidence.sample.paused)
        return GUEST_PAUSED;
    if (is_exempt(guest))
        return GUEST_EXEMPT;
    if (guest->warm_s == 0)
        return now_s - guest->arrived_s < LONGEST_WARM_UP_S ? GUEST_WARMING_UP : GUEST_UNSEEN;
    if (!answers || !evidence_is_fresh(&guest->evidence, now_s))
        return GUEST_UNSEEN;
    if (now_s < guest->warm_s)
        return GUEST_WARMING_UP;
    if (balloon_is_stuck(&guest->balloon, now_s))
        return GUEST_STUCK;
    return guest->hold.reason == HOLD_NONE ? GUEST_SCHEDULED : GUEST_HELD;
}

static void undo_shrink_if_silenced(struct guest *guest, enum guest_mode was, double now_s)
{
    const struct balloon *balloon = &guest->balloon;
    double silent_since_s = fmin(guest->evidence.heard_s, guest->sampled_s);

    if (now_s > guest->safe_until_s)
        guest->safe_bytes = 0;

    if (guest->mode != GUEST_UNSEEN) {
        guest->undo_bytes = 0;
    } else if ((was == GUEST_SCHEDULED || was == GUEST_STUCK || was == GUEST_HELD) &&
               silent_since_s < balloon->shrunk_s + SHRINK_BLAMED_FOR_S) {
        guest->undo_bytes = max_u64(balloon->shrunk_from_bytes, guest->heard_at_bytes);
        guest->safe_bytes = guest->heard_at_bytes;
        guest->safe_until_s = now_s + SILENCE_REMEMBERED_S;
    }
}

static void draw_curve(struct guest *guest)
{
    struct stall_costs costs;

    if (guest->mode == GUEST_SCHEDULED || guest->mode == GUEST_HELD || guest->mode == GUEST_EXEMPT)
        evidence_cautious_costs(&guest->evidence, 2 * probe_rest_s(&guest->probe),
                                min_u64(guest->floor_bytes, guest->balloon.target_bytes), &costs);
    else
        costs = (struct stall_costs){0};

    stall_curve_draw(&guest->curve, &costs,
                     &(struct curve_range){
                         .low_bytes = guest->floor_bytes,
                         .size_bytes = guest->balloon.target_bytes,
                         .high_bytes = guest->max_bytes,
                         .in_use_bytes = min_u64(evidence_in_use_bytes(&guest->evidence),
                                                 guest->active_bytes ?: UINT64_MAX),
                     });
    stall_curve_thin(&guest->curve, guest->balloon.target_bytes);
}

static void find_active(struct guest *guest, double elapsed_s)
{
    double best = stall_curve_runtime_at(&guest->curve, guest->max_bytes);
    uint64_t needed = stall_curve_size_for(&guest->curve, best * ACTIVE_RUNTIME);
    uint64_t used = age_curve_size_for(&guest->ages, ACTIVE_WITHIN_S);
    uint64_t active = clamp_u64(used, needed, guest->max_bytes);
    uint64_t was_active = min_u64(guest->active_bytes, evidence_filled_bytes(&guest->evidence));

    guest->working_set_bytes = max_u64(min_u64(used, guest->balloon.size_bytes), needed);
    guest->active_bytes =
        active + scale_u64(excess_u64(was_active, active), exp2(-elapsed_s / ACTIVE_HALF_LIFE_S));
}

/* The floor comes before any wish, and min before max. */
static void find_bounds(struct guest *guest)
{
    uint64_t least = max_u64(guest->safe_bytes, guest->balloon.steps.least_bytes);

    if (guest->evidence.epochs > 0 && guest->mode != GUEST_UNMANAGED)
        guest->floor_bytes = floor_bytes(&guest->evidence, guest->balloon.size_bytes,
                                         guest->max_bytes, guest->floor_bytes);
    guest->floor_bytes = clamp_u64(guest->floor_bytes, least, guest->max_bytes);

    uint64_t low = max_u64(guest->wishes.min_bytes, guest->floor_bytes);
    uint64_t high = guest->wishes.max_bytes < guest->max_bytes
                        ? balloon_round_down(&guest->balloon, guest->wishes.max_bytes)
                        : guest->max_bytes;

    guest->low_bytes = min_u64(balloon_round_up(&guest->balloon, low), guest->max_bytes);
    guest->high_bytes = clamp_u64(high, guest->low_bytes, guest->max_bytes);
}

void guest_assess(struct guest *guest, double now_s)
{
    enum guest_mode was = guest->mode;

    guest->mode = find_mode(guest, now_s);
    undo_shrink_if_silenced(guest, was, now_s);
    if (guest->mode != GUEST_SCHEDULED)
        guest_undo_probe(guest, now_s);

    find_bounds(guest);
    draw_curve(guest);
    age_curve_draw(&guest->ages, &guest->evidence);
    if (guest->evidence.epochs > 0)
        find_active(guest, now_s - guest->assessed_s);
    guest->assessed_s = now_s;
}

void guest_begin_probe(struct guest *guest, uint64_t target_bytes, double now_s)
{
    double expected_loss = 1 - 1 / stall_curve_runtime_at(&guest->curve, target_bytes);

    probe_begin(&guest->probe, guest->balloon.target_bytes, guest->evidence.usual_waiting,
                expected_loss);
    balloon_set_target(&guest->balloon, target_bytes, now_s);
}
