#include "policies/guest.h"

#include <math.h>

#include "common/back_off.h"
#include "common/units.h"
#include "common/util.h"
#include "policies/assess.h"
#include "policies/boot.h"

enum { WARM_UP_EPOCHS = 3 };

/* From a booting guest's first signs of life, which come before its services start. */
static const double BOOT_GRACE_S = 15;

/* A balloon that is on its way shows it within this time. */
static const double SETTLED_AFTER_S = 0.6;

/* Long enough for a guest's own figures to catch up with its size. */
static const double CATCH_UP_S = 6;

/* From when a guest takes memory until a grant has reached it, with room to spare. */
static const double GRANT_TAKES_S = 2;
static const double AGENTLESS_GRANT_TAKES_S = 4;

static const double FIRST_FALSE_REST_S = 60;
static const double LONGEST_FALSE_REST_S = 3600;

/* Under deflate-on-oom a guest takes back less than this share of its size at a time. */
static const double SELF_RESCUE = 1.0 / 32;

/* A balloon driver finishes the batch that it has begun. */
static const uint64_t OVERRUN_BYTES = 2 * MIB;

void guest_init(struct guest *guest, uint64_t size_bytes, uint64_t max_bytes, bool booting,
                double now_s)
{
    *guest = (struct guest){
        .max_bytes = max_bytes,
        .wishes = {.max_bytes = SIZE_LIMIT, .weight = 1},
        .arrived_s = now_s,
        .booting = booting,
        .is_settling = true,
    };
    balloon_init(&guest->balloon, min_u64(size_bytes, max_bytes));
    guest_assess(guest, now_s);
}

static void warm_up_again(struct guest *guest, double now_s)
{
    if (guest->warm_s > 0)
        guest->warm_s = fmax(guest->warm_s, now_s + CATCH_UP_S);
}

void guest_set_max(struct guest *guest, uint64_t max_bytes, double now_s)
{
    uint64_t was_bytes = EXCHANGE(guest->max_bytes, max_bytes);
    if (was_bytes == max_bytes)
        return;

    /* QEMU counts the DIMM at once, so a sample can come before the news of it. */
    if (guest->hold.reason == HOLD_RESIZED && now_s < guest->hold.resized_s + CATCH_UP_S)
        guest->hold = (struct hold){0};

    /* The balloon keeps its pages. The next sample corrects a size that had the DIMM already. */
    struct balloon *balloon = &guest->balloon;
    uint64_t size = balloon->committed_bytes +
                    (balloon->steps.step_bytes ? 0 : excess_u64(max_bytes, was_bytes));

    guest->has_drifted |= balloon->moving || balloon->was_overruled;
    balloon_init(balloon, min_u64(size, max_bytes));
    boot_follow_dimm(guest, was_bytes);
    residency_doubt(&guest->residency, now_s);
    guest->probe.from_bytes = guest->growth.allocated_bytes = guest->evidence.allocated_bytes = 0;
    guest->is_settling = true;
    guest->settles_from_s = 0;
    warm_up_again(guest, now_s);
}

void guest_set_obstacle(struct guest *guest, const char *obstacle, double now_s)
{
    if (obstacle && !guest->obstacle && !guest_is_exempt(guest) &&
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

/* What no reload reaches has passed its trial, unless the guest was still giving pages up. */
static uint64_t size_to_go_back_to(const struct guest *guest, const struct report *report,
                                   uint64_t from_bytes)
{
    uint64_t enough = evidence_size_without_loss(&guest->evidence, report);

    if (guest->balloon.moving || enough >= from_bytes || enough <= guest->balloon.target_bytes)
        return from_bytes;
    return min_u64(balloon_round_up(&guest->balloon, enough), from_bytes);
}

static void judge_probe(struct guest *guest, const struct report *report, double now_s)
{
    struct probe *probe = &guest->probe;
    uint64_t from_bytes = probe->from_bytes;
    double loss = evidence_loss_since(&guest->evidence, report, from_bytes, probe->waiting_before);

    if (report && report->read_back_bytes > 0)
        probe_note_mending(probe);

    enum probe_verdict verdict = guest->balloon.moving ? probe_observe_early(probe, loss, now_s)
                                                       : probe_observe(probe, loss, now_s);

    if (verdict == PROBE_FAILED) {
        evidence_shrink_hurt(&guest->evidence, from_bytes, probe->waiting_before);
        probe->failed_from_bytes = size_to_go_back_to(guest, report, from_bytes);
        balloon_set_target(&guest->balloon, probe->failed_from_bytes, now_s);
    } else if (verdict == PROBE_PASSED) {
        if (probe->successes > 0)
            ghost_estimator_doubt(&guest->evidence.ghosts, 0.5);
        if (probe_is_mended(probe))
            ghost_estimator_forget_up_to(&guest->evidence.ghosts, from_bytes);
    }
}

/* A shrink can evict hot pages, which come back once. */
static void book_loss(struct guest *guest, const struct report *report, double now_s)
{
    uint64_t share = guest->claim.share_bytes;
    double lost_s = evidence_lost_below_s(&guest->evidence, report, share);
    bool may_pass = guest->probe.from_bytes || now_s < guest->balloon.shrunk_s + CATCH_UP_S;
    uint64_t enough = evidence_deepest_reload_below(&guest->evidence, report, share);

    guest->arrears.lost_s += lost_s;
    setback_add_epoch(&guest->setback, lost_s, (double)report->epoch_ns / 1e9,
                      may_pass ? 0 : enough, now_s);
}

static void end_epoch(struct guest *guest, const struct report *report, double now_s)
{
    guest->epoch_s = now_s;
    if (guest->warm_s == 0 && guest->evidence.epochs >= WARM_UP_EPOCHS)
        guest->warm_s = now_s + (guest->booting ? BOOT_GRACE_S : 0);
    if (guest->warm_s > 0 && guest->recalled_slope > 0)
        counter_estimator_learn(&guest->evidence.counters, EXCHANGE(guest->recalled_slope, 0));
    if (report && guest->claim.share_bytes && !guest->booting)
        book_loss(guest, report, now_s);
    if (guest->probe.from_bytes)
        judge_probe(guest, report, now_s);
}

bool guest_is_booting(const struct guest *guest, double now_s)
{
    return guest->booting && (guest->warm_s == 0 || now_s < guest->warm_s);
}

static void follow_growth(struct guest *guest, double now_s)
{
    const struct evidence *evidence = &guest->evidence;

    growth_observe(
        &guest->growth, guest_is_booting(guest, now_s) ? 0 : evidence->allocated_bytes,
        evidence->source == EVIDENCE_STATISTICS ? AGENTLESS_GRANT_TAKES_S : GRANT_TAKES_S, now_s);
}

static void take_evidence(struct guest *guest, enum evidence_source before, double now_s)
{
    /* Neither a probe nor growth can be judged by another measure than it began with. */
    if (guest->evidence.source != before) {
        guest_undo_probe(guest, now_s);
        guest->growth.allocated_bytes = 0;
    }
    if (guest->evidence.heard_s == now_s) {
        guest->heard_at_bytes = guest->balloon.size_bytes;
        follow_growth(guest, now_s);
    }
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
        guest->safe_until_s = now_s + SAFE_SIZE_KEPT_S;
    }
}

/* QEMU may still have a target that the guest has stopped short of, and does not tell. */
static void settle(struct guest *guest, uint64_t was_bytes, double now_s)
{
    struct balloon *balloon = &guest->balloon;

    if (guest->settles_from_s == 0 || balloon->size_bytes != was_bytes) {
        guest->has_drifted |= guest->settles_from_s > 0;
        guest->settles_from_s = now_s;
    } else if (now_s > guest->settles_from_s + SETTLED_AFTER_S) {
        guest->is_settling = false;
        if (EXCHANGE(guest->has_drifted, false) && !balloon->moving && !guest->obstacle &&
            !guest_is_exempt(guest) && !guest_is_booting(guest, now_s))
            balloon->needs_sending = true;
    }
}

/* A balloon that frees nothing only hurts its guest, which gets back what the host still holds. */
static void check_release(struct guest *guest, const struct sample *sample)
{
    struct residency *residency = &guest->residency;
    struct balloon *balloon = &guest->balloon;
    double now_s = sample->taken_s;

    if (sample->rss_bytes == SAMPLE_UNKNOWN || sample->rss_bytes == 0 || guest->obstacle)
        return;

    residency_observe(residency, sample->rss_bytes, sample->swapped_bytes, balloon->committed_bytes,
                      guest->max_bytes, now_s);
    balloon->committed_bytes = max_u64(balloon->committed_bytes, residency->kept_bytes);

    bool was_false = EXCHANGE(guest->is_false, residency_is_proven(residency));
    if (!guest->is_false || was_false || guest_is_exempt(guest))
        return;

    guest->probe.from_bytes = 0;
    balloon_set_target(balloon,
                       min_u64(balloon_round_up(balloon, residency->kept_bytes), guest->max_bytes),
                       now_s);
    guest->times_false *= now_s < guest->false_until_s + LONGEST_FALSE_REST_S;
    guest->false_until_s =
        now_s + back_off_s(FIRST_FALSE_REST_S, LONGEST_FALSE_REST_S, guest->times_false++);
}

/* A driver that is loaded again would go straight to the target that QEMU still has. */
static void note_unloading(struct guest *guest, double now_s)
{
    if (guest->obstacle || guest_is_exempt(guest))
        return;
    if (guest->hold.reason == HOLD_RESIZED)
        guest->hold = (struct hold){0};
    guest->probe.from_bytes = guest->safe_bytes = 0;
    balloon_set_target(&guest->balloon, guest->balloon.size_bytes, now_s);
}

void guest_add_sample(struct guest *guest, const struct sample *reported)
{
    enum evidence_source source = guest->evidence.source;
    struct sample sample = *reported;
    uint64_t was_bytes = guest->balloon.size_bytes;
    uint64_t was_target_bytes = guest->balloon.target_bytes;
    uint64_t was_committed_bytes = guest->balloon.committed_bytes;
    bool boots = guest_is_booting(guest, sample.taken_s);

    sample.size_bytes = boot_true_size(guest, reported->size_bytes, sample.taken_s);
    sampling_note_sample(&guest->sampling, sample.taken_s);

    /* A guest that boots follows no target until its driver loads, and then its definition's. */
    if (balloon_observe(&guest->balloon, sample.size_bytes,
                        sample.paused || (boots && guest->warm_s == 0), sample.taken_s) &&
        !boots && !guest->is_settling && !guest->wishes.opts_out)
        note_resize(guest, was_target_bytes, sample.taken_s);
    if (guest->is_settling && !sample.paused)
        settle(guest, was_bytes, sample.taken_s);

    bool has_emptied =
        sample.size_bytes == guest->max_bytes && was_target_bytes < guest->max_bytes && !boots;
    if (pulse_observe(&guest->pulse, &sample,
                      has_emptied ? excess_u64(guest->max_bytes, was_bytes) : 0))
        note_unloading(guest, sample.taken_s);
    check_release(guest, &sample);

    /* Statistics say what is pinned only at rest, and this guest may be running out of memory. */
    if (guest->evidence.source == EVIDENCE_STATISTICS && sample.size_bytes > was_committed_bytes)
        warm_up_again(guest, sample.taken_s);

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
    sampling_note_report(guest, report, now_s);
}

void guest_add_alarm(struct guest *guest, const struct alarm *alarm, double now_s)
{
    evidence_add_alarm(&guest->evidence, alarm, now_s);
    follow_growth(guest, now_s);
}

void guest_begin_probe(struct guest *guest, uint64_t target_bytes, double now_s)
{
    double expected_loss = 1 - 1 / stall_curve_runtime_at(&guest->curve, target_bytes);

    probe_begin(&guest->probe, guest->probe.from_bytes ?: guest->balloon.target_bytes, target_bytes,
                guest->evidence.usual_waiting, expected_loss);
    balloon_set_target(&guest->balloon, target_bytes, now_s);
}
