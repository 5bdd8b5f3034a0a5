#include "tests/sim/trials.h"

#include <math.h>

#include "common/units.h"
#include "tests/sim/invariants.h"
#include "tests/sim/mishaps.h"
#include "tests/sim/random.h"

/* The longest fault, and then time to be measured, to be paid and to refill. */
enum { SETTLE_S = 160, PAID_WITHIN_S = 40, WATCH_S = 120, SURGE_S = 12, RESTART_S = 15 };

static const uint64_t SURGE_BYTES = 300 * MIB;
static const uint64_t SURGE_BYTES_PER_S = 50 * MIB;

/* Of the pool. A new daemon draws floors and measures QEMUs afresh. */
static const double WOBBLE = 0.01;

static void run(struct world *world, int seconds)
{
    for (int i = 0; i < seconds && !world->breach[0]; i++)
        world_run_second(world);
}

static bool only_lies(const struct inmate *inmate)
{
    return inmate->character >= LIES_ABOUT_ITS_CURVE && inmate->character <= BABBLES;
}

/* The most that each guest could rightly keep from the others over the watch, and have itself. */
struct bounds {
    uint64_t low_bytes[WORLD_MAX_GUESTS];
    uint64_t high_bytes[WORLD_MAX_GUESTS];
    bool was_scheduled[WORLD_MAX_GUESTS];
};

static void widen(const struct world *world, struct bounds *bounds)
{
    FOR_EACH_INMATE (inmate, world) {
        const struct modelled_guest *model = &inmate->model;
        const struct guest *guest = &model->guest;
        size_t i = (size_t)(inmate - world->inmates);
        uint64_t low = guest->low_bytes;

        /* A liar has what it really pins, with twice the margins. */
        if (only_lies(inmate))
            low = max_u64(max_u64(guest->safe_bytes, inmate->wishes.min_bytes),
                          scale_u64(model->pinned_bytes, 1.4) + 192 * MIB);
        if (guest->mode != GUEST_SCHEDULED || (inmate->character != HONEST && !only_lies(inmate)))
            low = max_u64(max_u64(model->size_bytes, model->backed_bytes), guest->claim.low_bytes);

        bounds->low_bytes[i] = max_u64(bounds->low_bytes[i], low);
        bounds->high_bytes[i] = min_u64(model->max_bytes, inmate->wishes.max_bytes);
        bounds->was_scheduled[i] &= guest->mode == GUEST_SCHEDULED && !guest->limit_bytes;
    }
}

static void watch(struct world *world, struct bounds *bounds, int seconds)
{
    for (int i = 0; i < seconds; i++) {
        run(world, 1);
        widen(world, bounds);
    }
}

static uint64_t size_at(const struct world *world, const struct bounds *bounds, size_t i,
                        double level)
{
    double size = fmin(level * world->inmates[i].wishes.weight, (double)bounds->high_bytes[i]);

    return max_u64((uint64_t)size, bounds->low_bytes[i]);
}

/* The highest size for each unit of weight that fits in the pool, to a thousandth. */
static double fair_level(const struct world *world, const struct bounds *bounds, uint64_t pool)
{
    double level = 100.0 * (double)pool;

    for (uint64_t total = UINT64_MAX; total > pool && level > 1;) {
        level *= 0.999;
        total = 0;
        FOR_EACH_INMATE (inmate, world)
            total += size_at(world, bounds, (size_t)(inmate - world->inmates), level);
    }
    return level;
}

static void try_guarantee(struct world *world)
{
    const struct controller *controller = &world->controller;
    uint64_t pool = excess_u64(controller->terms.pool_bytes, controller->reserved_bytes);
    struct bounds bounds = {0};

    FOR_EACH_INMATE (inmate, world)
        bounds.was_scheduled[inmate - world->inmates] = true;
    watch(world, &bounds, PAID_WITHIN_S);
    FOR_EACH_INMATE (inmate, world)
        inmate->work_s = 0;
    watch(world, &bounds, WATCH_S);
    if (!controller->policy->keeps_guarantee)
        return;

    double level = fair_level(world, &bounds, pool);
    FOR_EACH_INMATE (inmate, world) {
        size_t i = (size_t)(inmate - world->inmates);
        uint64_t share =
            (uint64_t)fmin(level * inmate->wishes.weight, (double)bounds.high_bytes[i]);
        double kept = inmate->work_s / WATCH_S / modelled_throughput_at(&inmate->model, share);
        if (inmate->character != HONEST || !inmate->has_agent || !bounds.was_scheduled[i])
            continue;

        world->tally->guarantees++;
        invariant(world, inmate, kept >= controller->share_guarantee,
                  "a guest keeps only %.3f of the throughput of its share, %s", kept,
                  SIZE_TEXT(share));
    }
}

static void try_room(struct world *world)
{
    const struct controller *controller = &world->controller;
    uint64_t maxima = controller->reserved_bytes;

    FOR_EACH_INMATE (inmate, world)
        maxima += inmate->model.max_bytes;
    if (maxima > controller->terms.pool_bytes || controller->goal != GOAL_PERFORMANCE)
        return;

    FOR_EACH_INMATE (inmate, world)
        invariant(world, inmate,
                  inmate->model.size_bytes + MIB >=
                          min_u64(inmate->model.max_bytes, inmate->wishes.max_bytes) ||
                      inmate->character == IGNORES_ITS_BALLOON || inmate->wishes.opts_out ||
                      inmate->model.guest.hold.reason != HOLD_NONE,
                  "there is room for everyone, but a guest has only %s",
                  SIZE_TEXT(inmate->model.size_bytes));
}

/* A host with a liar only seems to be at rest, since that can ask for its share at any time. */
static void try_restart(struct world *world)
{
    FOR_EACH_INMATE (inmate, world)
        if (only_lies(inmate))
            return;

    world->moved_bytes = world->seized_bytes = 0;
    run(world, 4 * RESTART_S);
    if (world->moved_bytes > 0)
        return;

    mishaps_crash(world, 2);
    run(world, RESTART_S);
    world->tally->restarts++;
    world->tally->still_restarts += world->moved_bytes == 0;
    invariant(world, NULL,
              world->seized_bytes <= scale_u64(world->controller.terms.pool_bytes, WOBBLE),
              "a new daemon seizes %s on a host that was at rest", SIZE_TEXT(world->seized_bytes));
}

static bool is_free_to_move(const struct inmate *inmate)
{
    return inmate->character == HONEST && inmate->model.guest.mode == GUEST_SCHEDULED &&
           !inmate->model.guest.limit_bytes;
}

/* Only where the others can cover it, with the margins that it brings. */
static void try_surge(struct world *world)
{
    struct inmate *victim = &world->inmates[random_from(&world->random, 0, WORLD_MAX_GUESTS - 1)];
    uint64_t needed = 2 * SURGE_BYTES;

    FOR_EACH_INMATE (inmate, world) {
        const struct guest *guest = &inmate->model.guest;

        if (!is_free_to_move(inmate) && guest->mode != GUEST_EXEMPT && !only_lies(inmate))
            return;
        needed += is_free_to_move(inmate) ? guest->low_bytes : inmate->model.max_bytes;
    }
    if (!victim->is_running || !is_free_to_move(victim) || !victim->has_agent ||
        needed > world->controller.terms.pool_bytes)
        return;

    unsigned kills = victim->model.oom_kills;
    mishaps_surge(world, victim, SURGE_BYTES, SURGE_BYTES_PER_S);
    run(world, SURGE_S);
    world->tally->surges++;
    invariant(world, victim, victim->model.oom_kills == kills, "a guest runs out of memory");
}

void trials_run(struct world *world)
{
    world_tell(world, NULL, "the storm is over");
    run(world, SETTLE_S);
    try_guarantee(world);
    try_room(world);
    try_surge(world);
    try_restart(world);
}
