#include "policies/balloon.h"

#include "common/back_off.h"
#include "common/units.h"
#include "common/util.h"

/* Balloons move by whole pages, of up to 64 KiB. */
static const uint64_t ARRIVED_WITHIN_BYTES = 64 * KIB;

/* A guest that swaps to make room can be slow. */
static const double STUCK_AFTER_S = 8;

/* After a longer time without samples, the target may only just have reached it. */
static const double LONGEST_GAP_S = 4;

/* Until a target has been seen this often and this long, the guest may still be following the one
 * before. */
enum { SAMPLES_TO_TURN = 3 };
static const double TURNS_WITHIN_S = 1.8;

static const double LARGE_GROWTH = 1.0 / 16;

static const double FIRST_BACKOFF_S = 30;
static const double LONGEST_BACKOFF_S = 600;

void balloon_init(struct balloon *balloon, uint64_t size_bytes)
{
    *balloon = (struct balloon){
        .steps = balloon->steps,
        .size_bytes = size_bytes,
        .target_bytes = size_bytes,
        .committed_bytes = size_bytes,
    };
}

uint64_t balloon_round_down(const struct balloon *balloon, uint64_t bytes)
{
    uint64_t above = excess_u64(bytes, balloon->steps.least_bytes);

    return balloon->steps.least_bytes + above - above % (balloon->steps.step_bytes ?: MIB);
}

uint64_t balloon_round_up(const struct balloon *balloon, uint64_t bytes)
{
    return balloon_round_down(balloon, bytes + (balloon->steps.step_bytes ?: MIB) - 1);
}

static uint64_t whole_steps_towards(const struct balloon *balloon, uint64_t target_bytes)
{
    return target_bytes > balloon->target_bytes ? balloon_round_down(balloon, target_bytes)
                                                : balloon_round_up(balloon, target_bytes);
}

void balloon_set_target(struct balloon *balloon, uint64_t target_bytes, double now_s)
{
    if (balloon->steps.step_bytes) {
        uint64_t wanted = EXCHANGE(target_bytes, whole_steps_towards(balloon, target_bytes));
        if (target_bytes == balloon->target_bytes && target_bytes != wanted)
            return;
    }

    if (target_bytes < balloon->target_bytes) {
        balloon->shrunk_from_bytes = balloon->committed_bytes;
        balloon->shrunk_s = now_s;
    } else if (target_bytes > scale_u64(balloon->size_bytes, 1 + LARGE_GROWTH)) {
        balloon->grown_s = now_s;
    }

    /* Or a target that keeps changing would hide a balloon that is stuck. */
    if (!balloon_is_shrinking(balloon) || target_bytes >= balloon->size_bytes)
        balloon->progress_s = now_s;

    /* What is left of a debt that has yet to be sent is still owed. */
    balloon->is_debt &= balloon->needs_sending && target_bytes < balloon->size_bytes;

    if (!balloon->needs_sending)
        balloon->was_at_rest =
            !balloon->moving && now_s >= balloon->turns_by_s &&
            balloon->committed_bytes <= balloon->size_bytes + ARRIVED_WITHIN_BYTES;
    balloon->lowest_bytes =
        min_u64(target_bytes, balloon->moving ? balloon->lowest_bytes : UINT64_MAX);
    balloon->highest_bytes = max_u64(target_bytes, balloon->moving ? balloon->highest_bytes : 0);
    balloon->target_bytes = target_bytes;
    balloon->committed_bytes = max_u64(balloon->committed_bytes, target_bytes);
    balloon->needs_sending = true;
    balloon->moving = true;
    balloon->samples_at_target = 0;
    balloon->turns_by_s = now_s + TURNS_WITHIN_S;
    balloon->is_astray = balloon->was_overruled = balloon->is_held_back = false;
    balloon->asked_s = now_s;
}

/* Left in place, an unreachable target would have the guest reclaiming for ever. */
static void give_up(struct balloon *balloon, double now_s)
{
    balloon->target_bytes =
        max_u64(balloon->size_bytes, min_u64(balloon->target_bytes, balloon->needed_bytes));
    balloon->needs_sending = true;
    balloon->moving = balloon->target_bytes > balloon->size_bytes;
    balloon->samples_at_target = 0;
    balloon->turns_by_s = now_s + TURNS_WITHIN_S;
    balloon->stuck_until_s =
        now_s + back_off_s(FIRST_BACKOFF_S, LONGEST_BACKOFF_S, balloon->times_stuck++);
}

static void follow_move(struct balloon *balloon, uint64_t was_away, bool paused, double now_s)
{
    uint64_t size_bytes = balloon->size_bytes;
    uint64_t away = distance_u64(size_bytes, balloon->target_bytes);

    if (size_bytes > balloon->target_bytes)
        balloon->shrunk_s = now_s;

    if (away <= ARRIVED_WITHIN_BYTES) {
        balloon->moving = false;
        balloon->times_stuck = 0;
        balloon->samples_at_target = SAMPLES_TO_TURN;
        balloon->turns_by_s = 0;
    } else if (paused || away + MIB / 4 <= was_away) {
        balloon->progress_s = now_s;
    } else if (now_s - balloon->progress_s > STUCK_AFTER_S &&
               (size_bytes > balloon->target_bytes || !balloon_is_stuck(balloon, now_s))) {
        give_up(balloon, now_s);
    }
}

bool balloon_take_order(struct balloon *balloon)
{
    return !balloon->is_held_back && EXCHANGE(balloon->needs_sending, false);
}

void balloon_withdraw(struct balloon *balloon)
{
    balloon->target_bytes = balloon->size_bytes;
    balloon->needs_sending = balloon->is_held_back = balloon->moving = false;
    balloon->samples_at_target = SAMPLES_TO_TURN;
    balloon->turns_by_s = 0;
}

bool balloon_observe(struct balloon *balloon, uint64_t size_bytes, bool paused, double now_s)
{
    /* Nothing of ours moves it while its target waits, so whoever has is not to be overridden. */
    if (balloon->is_held_back && distance_u64(size_bytes, balloon->size_bytes) > MIB)
        balloon_withdraw(balloon);

    uint64_t was_bytes = EXCHANGE(balloon->size_bytes, size_bytes);
    uint64_t target = balloon->target_bytes;
    uint64_t was_away = distance_u64(was_bytes, target);

    if (now_s > EXCHANGE(balloon->seen_s, now_s) + LONGEST_GAP_S)
        balloon->progress_s = now_s;
    if (balloon->needs_sending) {
        balloon->committed_bytes = max_u64(balloon->committed_bytes, size_bytes);
        return false;
    }

    /* Somebody else has resized it, or it has taken memory back to save itself. */
    uint64_t away = distance_u64(size_bytes, target);
    bool is_ours = balloon->moving && size_bytes >= balloon->lowest_bytes &&
                   size_bytes <= balloon->highest_bytes;
    bool is_astray =
        !is_ours && (away > ARRIVED_WITHIN_BYTES + (balloon->moving ? was_away + MIB : 0) ||
                     (balloon->is_astray && away >= was_away));
    bool is_foreign = ++balloon->samples_at_target >= SAMPLES_TO_TURN &&
                      now_s >= balloon->turns_by_s && is_astray;

    if (is_foreign && EXCHANGE(balloon->moving, false))
        balloon->was_overruled = size_bytes > target;
    if (!balloon->moving && is_astray)
        balloon->target_bytes = size_bytes;
    balloon->is_astray = balloon->moving && is_astray;
    balloon->committed_bytes = max_u64(size_bytes, balloon->target_bytes);

    if (balloon->moving)
        follow_move(balloon, was_away, paused, now_s);
    else if (size_bytes <= was_bytes && EXCHANGE(balloon->was_overruled, false))
        balloon->needs_sending = true;
    return is_foreign;
}
