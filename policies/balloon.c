#include "policies/balloon.h"

#include "common/back_off.h"
#include "common/units.h"

/* Balloons move by whole pages, of up to 64 KiB. */
static const uint64_t ARRIVED_WITHIN_BYTES = 64 * KIB;

/* A guest that swaps to make room can be slow. */
static const double STUCK_AFTER_S = 8;

static const double FIRST_BACKOFF_S = 30;
static const double LONGEST_BACKOFF_S = 600;

void balloon_init(struct balloon *balloon, uint64_t size_bytes)
{
    *balloon = (struct balloon){
        .size_bytes = size_bytes,
        .target_bytes = size_bytes,
        .committed_bytes = size_bytes,
    };
}

void balloon_set_target(struct balloon *balloon, uint64_t target_bytes, double now_s)
{
    if (target_bytes < balloon->target_bytes) {
        balloon->shrunk_from_bytes = balloon->committed_bytes;
        balloon->shrunk_s = now_s;
    }

    balloon->target_bytes = target_bytes;
    balloon->committed_bytes = max_u64(balloon->committed_bytes, target_bytes);
    balloon->needs_sending = true;
    balloon->moving = true;
    balloon->progress_s = now_s;
}

/* Left in place, an unreachable target would have the guest reclaiming for ever. */
static void give_up(struct balloon *balloon, double now_s)
{
    balloon->target_bytes = balloon->size_bytes;
    balloon->needs_sending = true;
    balloon->moving = false;
    balloon->stuck_until_s =
        now_s + back_off_s(FIRST_BACKOFF_S, LONGEST_BACKOFF_S, balloon->times_stuck++);
}

void balloon_observe(struct balloon *balloon, uint64_t size_bytes, bool paused, double now_s)
{
    uint64_t was_away = distance_u64(balloon->size_bytes, balloon->target_bytes);
    uint64_t away = distance_u64(size_bytes, balloon->target_bytes);

    balloon->size_bytes = size_bytes;
    if (balloon->needs_sending) {
        balloon->committed_bytes = max_u64(balloon->committed_bytes, size_bytes);
        return;
    }

    /* Somebody else has resized it, or it has taken memory back to save itself. */
    if (!balloon->moving && away > ARRIVED_WITHIN_BYTES)
        balloon->target_bytes = size_bytes;
    balloon->committed_bytes = max_u64(size_bytes, balloon->target_bytes);
    if (!balloon->moving)
        return;

    if (size_bytes > balloon->target_bytes)
        balloon->shrunk_s = now_s;

    if (away <= ARRIVED_WITHIN_BYTES) {
        balloon->moving = false;
        balloon->times_stuck = 0;
    } else if (paused || away + MIB / 4 <= was_away) {
        balloon->progress_s = now_s;
    } else if (now_s - balloon->progress_s > STUCK_AFTER_S) {
        give_up(balloon, now_s);
    }
}
