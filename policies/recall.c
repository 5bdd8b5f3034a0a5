#include "policies/recall.h"

#include <math.h>

#include "common/units.h"
#include "policies/boot.h"

/* A slope that rests on less is not worth keeping. */
static const double LEAST_LESSON_WEIGHT = 0.25;

const char *const RECALL_NAMES[N_RECALL_KEYS] = {
    [RECALL_GROWTH] = "growth_bytes",
    [RECALL_WAS_MOVING] = "was_moving",
    [RECALL_PROBED_FROM] = "probed_from_bytes",
    [RECALL_PROBE_FAILURES] = "probe_failures",
    [RECALL_PROBE_FAILED] = "probe_failed_s",
    [RECALL_HOLD] = "hold",
    [RECALL_RESIZED] = "resized_s",
    [RECALL_SAFE] = "safe_bytes",
    [RECALL_SAFE_UNTIL] = "safe_until_s",
    [RECALL_FLOOR] = "floor_bytes",
    [RECALL_HEADROOM] = "headroom_bytes",
    [RECALL_ACTIVE] = "active_bytes",
    [RECALL_SLOPE] = "cost_per_byte",
    [RECALL_DOUBTED_UNTIL] = "doubted_until_s",
    [RECALL_FREE_IS_CACHE] = "free_is_cache",
    [RECALL_LIMIT] = "limit_bytes",
    [RECALL_BOOTING] = "booting",
    [RECALL_STALE] = "stale_bytes",
    [RECALL_TIMES_STUCK] = "times_stuck",
    [RECALL_STUCK_UNTIL] = "stuck_until_s",
    [RECALL_TIMES_FALSE] = "times_false",
    [RECALL_FALSE_UNTIL] = "false_until_s",
    [RECALL_REFUTED_UNTIL] = "refuted_until_s",
    [RECALL_TOLD] = "told_bytes",
};

struct recall recall_take(const struct guest *guest)
{
    const struct evidence *evidence = &guest->evidence;
    bool has_lesson = evidence->counters.lesson_weight >= LEAST_LESSON_WEIGHT;

    return (struct recall){{
        [RECALL_GROWTH] = ceil(fmin(guest->growth.peak_bytes, SIZE_LIMIT) / MIB) * MIB,
        [RECALL_WAS_MOVING] = guest->balloon.moving || guest->has_drifted,
        [RECALL_PROBED_FROM] = (double)max_u64(guest->probe.from_bytes, guest->recalled_bytes),
        [RECALL_PROBE_FAILURES] = guest->probe.failures,
        [RECALL_PROBE_FAILED] = guest->probe.failed_s,
        [RECALL_HOLD] = guest->hold.reason,
        [RECALL_RESIZED] = guest->hold.resized_s,
        [RECALL_SAFE] = (double)guest->safe_bytes,
        [RECALL_SAFE_UNTIL] = guest->safe_until_s,
        [RECALL_FLOOR] = (double)guest->floor_bytes,
        [RECALL_HEADROOM] = (double)guest->headroom_bytes,
        [RECALL_ACTIVE] = (double)guest->active_bytes,
        [RECALL_SLOPE] =
            has_lesson ? fmin(evidence->counters.lesson_slope, 1) : guest->recalled_slope,
        [RECALL_DOUBTED_UNTIL] = evidence->doubted_until_s,
        [RECALL_FREE_IS_CACHE] = evidence->free_is_cache,
        [RECALL_LIMIT] = (double)guest->limit_bytes,
        [RECALL_BOOTING] = guest_is_booting(guest, guest->assessed_s),
        [RECALL_STALE] = guest->boot.keeps_old_target ? 0 : (double)guest->boot.stale_bytes,
        [RECALL_TIMES_STUCK] = guest->balloon.times_stuck,
        [RECALL_STUCK_UNTIL] = guest->balloon.stuck_until_s,
        [RECALL_TIMES_FALSE] = guest->times_false,
        [RECALL_FALSE_UNTIL] = guest->false_until_s,
        [RECALL_REFUTED_UNTIL] = evidence->check.refuted_until_s,
        [RECALL_TOLD] =
            evidence->check.refuted_until_s > 0 ? (double)evidence->check.told_bytes : 0,
    }};
}

static uint64_t size_of(const struct guest *guest, double bytes)
{
    return min_u64((uint64_t)bytes, guest->max_bytes);
}

static unsigned count_of(double times)
{
    return (unsigned)fmin(times, 100);
}

void recall_restore(struct guest *guest, const struct recall *recall, bool is_same_run)
{
    const double *of = recall->of;

    guest->growth.peak_bytes = (double)size_of(guest, of[RECALL_GROWTH]);
    if (!is_same_run)
        return;

    guest->booting = of[RECALL_BOOTING] > 0;
    boot_doubt_size(guest, size_of(guest, of[RECALL_STALE]));
    guest->balloon.times_stuck = count_of(of[RECALL_TIMES_STUCK]);
    guest->balloon.stuck_until_s = of[RECALL_STUCK_UNTIL];
    guest->times_false = count_of(of[RECALL_TIMES_FALSE]);
    guest->false_until_s = of[RECALL_FALSE_UNTIL];
    guest->evidence.check = (struct cross_check){
        .told_bytes = size_of(guest, of[RECALL_TOLD]),
        .told_s = guest->arrived_s,
        .refuted_until_s = of[RECALL_REFUTED_UNTIL],
    };
    guest->has_drifted = of[RECALL_WAS_MOVING] > 0;
    guest->recalled_bytes = size_of(guest, of[RECALL_PROBED_FROM]);
    guest->probe.failures = count_of(of[RECALL_PROBE_FAILURES]);
    guest->probe.failed_s = of[RECALL_PROBE_FAILED];
    guest->hold = (struct hold){
        .reason = of[RECALL_HOLD] <= HOLD_RELEASED ? (enum hold_reason)of[RECALL_HOLD] : HOLD_NONE,
        .resized_s = of[RECALL_RESIZED],
    };
    guest->safe_bytes = size_of(guest, of[RECALL_SAFE]);
    guest->safe_until_s = of[RECALL_SAFE_UNTIL];
    guest->floor_bytes = size_of(guest, of[RECALL_FLOOR]);
    guest->headroom_bytes = size_of(guest, of[RECALL_HEADROOM]);
    guest->active_bytes = size_of(guest, of[RECALL_ACTIVE]);
    guest->recalled_slope = fmin(of[RECALL_SLOPE], 1);
    guest->evidence.doubted_until_s = of[RECALL_DOUBTED_UNTIL];
    guest->evidence.free_is_cache = of[RECALL_FREE_IS_CACHE] > 0;
    guest->limit_bytes = size_of(guest, of[RECALL_LIMIT]);
    guest->limited_s = guest->arrived_s;
}
