#include "tests/sim/mishaps.h"

#include <math.h>

#include "common/units.h"
#include "policies/boot.h"
#include "tests/sim/random.h"

static const double BOOT_S = 10;

static const char *const CHARACTERS[N_CHARACTERS] = {
    "is honest",      "lies about its curve", "lies about its floor", "babbles",
    "fakes its size", "frees nothing",        "ignores its balloon",
};

static const char *const FAULTS[N_FAULTS] = {
    "is sound again",
    "has a slow balloon",
    "has a dead balloon",
    "has no balloon driver",
    "hangs",
    "is paused",
    "has no agent",
    "is silent",
    "has frozen statistics",
    "has unknown statistics",
    "loses replies",
    "replies late",
    "has a clock that jumps",
    "boots",
};

static uint64_t part_of(struct world *world, uint64_t bytes, double least, double most)
{
    return scale_u64(bytes, random_between(&world->random, least, most)) / MIB * MIB;
}

/* Short ones are as likely as long ones. */
static double any_time_s(struct world *world, double longest_s)
{
    return pow(longest_s, random_share(&world->random));
}

static void set_fault(struct world *world, struct inmate *inmate, enum fault fault, double for_s)
{
    struct modelled_guest *model = &inmate->model;
    bool has_no_driver = fault == FAULT_NO_DRIVER || fault == FAULT_BOOTING;
    bool is_still =
        has_no_driver || fault == FAULT_DEAD_BALLOON || inmate->character == IGNORES_ITS_BALLOON;

    world_tell(world, inmate, "%s", FAULTS[fault]);
    inmate->fault = fault;
    inmate->fault_ends_s = world->now_s + for_s;
    inmate->disturbed_s = world->now_s;

    model->balloon_bytes_per_s =
        is_still ? 0 : inmate->usual_balloon_bytes_per_s / (fault == FAULT_SLOW_BALLOON ? 100 : 1);
    model->is_hung = fault == FAULT_HUNG;
    model->is_paused = fault == FAULT_PAUSED;
    model->has_agent = inmate->has_agent && fault != FAULT_NO_AGENT && fault != FAULT_BOOTING;
    model->silent_below_bytes = fault == FAULT_SILENT ? UINT64_MAX : 0;
    model->has_frozen_statistics = has_no_driver || fault == FAULT_FROZEN_STATISTICS;
    model->has_unknown_statistics = fault == FAULT_UNKNOWN_STATISTICS;

    /* A driver empties its balloon as it is unloaded. */
    if (fault == FAULT_NO_DRIVER) {
        model->actual_bytes = model->size_bytes = model->max_bytes;
        inmate->has_surprise = inmate->was_meddled_with = true;
    }
}

void mishaps_end_faults(struct world *world)
{
    FOR_EACH_INMATE (inmate, world) {
        inmate->has_surprise |= inmate->fault == FAULT_NO_DRIVER;
        if (inmate->fault != FAULT_NONE && world->now_s >= inmate->fault_ends_s)
            set_fault(world, inmate, FAULT_NONE, 0);
    }
}

static void break_something(struct world *world, struct inmate *inmate)
{
    enum fault fault = random_from(&world->random, FAULT_NONE + 1, FAULT_BOOTING - 1);

    if (inmate->fault == FAULT_NONE)
        set_fault(world, inmate, fault, any_time_s(world, 90));
}

static void change_work(struct world *world, struct inmate *inmate)
{
    struct modelled_guest *model = &inmate->model;

    model->pattern = random_from(&world->random, READS_AT_RANDOM, READS_A_STREAM);
    model->set_bytes =
        model->pattern == READS_A_STREAM ? 0 : part_of(world, model->max_bytes, 0.03, 0.9);
    model->stale_bytes += EXCHANGE(model->resident_bytes, 0);
    model->pinned_bytes = min_u64(model->pinned_bytes, model->max_bytes / 7);
    inmate->disturbed_s = world->now_s;
    world_tell(world, inmate, "reads %s in pattern %d", SIZE_TEXT(model->set_bytes),
               model->pattern);
}

static void change_wishes(struct world *world, struct inmate *inmate)
{
    uint64_t *random = &world->random;
    uint64_t max_bytes = inmate->model.max_bytes;
    struct wishes *wishes = &inmate->wishes;

    *wishes = (struct wishes){.max_bytes = SIZE_LIMIT, .weight = 1, .max_slowdown = 0.02};
    if (random_chance(random, 0.2))
        wishes->min_bytes = part_of(world, max_bytes, 0.2, 0.6);
    if (random_chance(random, 0.2))
        wishes->max_bytes = part_of(world, max_bytes, 0.6, 1);
    if (random_chance(random, 0.3))
        wishes->weight = pow(WEIGHT_PER_NICE, (double)random_from(random, 0, 39) - 19);
    wishes->opts_out = random_chance(random, 0.04);

    inmate->model.guest.wishes = *wishes;
    world->controller.has_new_orders = true;
    world_tell(world, inmate, "has min %s, max %s, weight %g%s", SIZE_TEXT(wishes->min_bytes),
               SIZE_TEXT(min_u64(wishes->max_bytes, max_bytes)), wishes->weight,
               wishes->opts_out ? ", and opts out" : "");
}

/* QEMU keeps its target, and goes on giving the old size. */
static void reset(struct world *world, struct inmate *inmate)
{
    struct modelled_guest *model = &inmate->model;

    model->size_bytes = model->max_bytes;
    model->pinned_bytes = min_u64(model->pinned_bytes, model->max_bytes / 7);
    model->resident_bytes = model->stale_bytes = model->surges_to_bytes = 0;
    inmate->booted_s = world->now_s;
    inmate->has_sample = false;
    set_fault(world, inmate, FAULT_BOOTING, random_between(&world->random, 2, BOOT_S));
}

static bool is_watched(const struct world *world)
{
    return world->now_s >= world->stopped_until_s && world->now_s >= world->cut_off_until_s &&
           !world->has_crashed;
}

static void reboot(struct world *world, struct inmate *inmate)
{
    if (!is_watched(world))
        return;

    reset(world, inmate);
    inmate->has_surprise = true;
    inmate->had_wrong_size |= guest_is_exempt(&inmate->model.guest);
    boot_note_reset(&inmate->model.guest, world->now_s);
    world_send(world, inmate, true);
}

static void give_character(struct world *world, struct inmate *inmate)
{
    struct modelled_guest *model = &inmate->model;
    uint64_t *random = &world->random;

    if (random_chance(random, 0.2))
        inmate->character = random_from(random, HONEST + 1, N_CHARACTERS - 1);
    inmate->has_agent = random_chance(random, 0.75) || inmate->character != HONEST;
    inmate->has_backstop = random_chance(random, 0.2);
    inmate->usual_balloon_bytes_per_s = part_of(world, model->balloon_bytes_per_s, 0.7, 3);

    model->surveyed_share = inmate->has_agent && random_chance(random, 0.8);
    model->samples_at_each_size = *random % 3 * 50;
    model->touched_bytes_per_s = random_chance(random, 0.5) ? model->disk_bytes_per_s : 0;
    model->deflates_on_oom = random_chance(random, 0.2);
    model->lies = inmate->character == LIES_ABOUT_ITS_CURVE;
    model->lies_about_its_floor = inmate->character == LIES_ABOUT_ITS_FLOOR;
    model->fakes_its_size = inmate->character == FAKES_ITS_SIZE;
    model->frees_nothing = inmate->character == FREES_NOTHING;
    world_tell(world, inmate, "arrives with %s of %s, %s agent, %s backstop, and %s",
               SIZE_TEXT(model->size_bytes), SIZE_TEXT(model->max_bytes),
               inmate->has_agent ? "an" : "no", inmate->has_backstop ? "a" : "no",
               CHARACTERS[inmate->character]);
}

/* It has migrated here, or boots. Then libvirt at first gives the size that it is to boot with. */
static void arrive(struct world *world, struct inmate *inmate)
{
    uint64_t max_bytes = part_of(world, world->unit_bytes, 1, 3);
    bool is_booting = random_chance(&world->random, 0.5);

    *inmate = (struct inmate){.is_running = true};
    modelled_guest_init(&inmate->model, part_of(world, max_bytes, 0.4, 1), max_bytes,
                        READS_A_STREAM, 0);
    give_character(world, inmate);
    inmate->model.takes_notice = world->seed % 4 == 1;
    change_work(world, inmate);
    change_wishes(world, inmate);
    set_fault(world, inmate, FAULT_NONE, 0);
    if (is_booting)
        reset(world, inmate);
    world_find(world, inmate, is_booting);
    if (is_booting)
        inmate->model.actual_bytes = max_bytes;

    /* Its definition resizes it. */
    inmate->was_meddled_with = is_booting && inmate->wishes.opts_out;
}

static void leave(struct world *world, struct inmate *inmate)
{
    world_tell(world, inmate, "leaves");
    inmate->is_running = false;
}

void mishaps_surge(struct world *world, struct inmate *inmate, uint64_t bytes, uint64_t bytes_per_s)
{
    struct modelled_guest *model = &inmate->model;

    model->surges_to_bytes = min_u64(model->pinned_bytes + bytes, model->max_bytes / 4 * 3);
    model->surges_to_bytes *= model->surges_to_bytes > model->pinned_bytes;
    model->surge_bytes_per_s = bytes_per_s;
    inmate->disturbed_s = world->now_s;
    inmate->has_surprise |= model->deflates_on_oom;
    inmate->was_meddled_with |= model->deflates_on_oom;
    world_tell(world, inmate, "pins up to %s at %s a second", SIZE_TEXT(model->surges_to_bytes),
               SIZE_TEXT(bytes_per_s));
}

static void surge(struct world *world, struct inmate *inmate)
{
    uint64_t bytes = part_of(world, inmate->model.max_bytes, 0.05, 0.4);

    mishaps_surge(world, inmate, bytes, scale_u64(bytes, 1 / any_time_s(world, 20)));
}

static void resize_by_hand(struct world *world, struct inmate *inmate)
{
    struct modelled_guest *model = &inmate->model;

    model->target_bytes = part_of(world, model->max_bytes, 0.3, 1);
    inmate->has_surprise = inmate->was_meddled_with = true;
    inmate->disturbed_s = world->now_s;
    world_tell(world, inmate, "is set to %s by hand", SIZE_TEXT(model->target_bytes));
}

static void hold(struct world *world, struct inmate *inmate)
{
    static const enum hold_reason REASONS[] = {HOLD_NONE, HOLD_NONE, HOLD_PAUSED, HOLD_RELEASED};
    enum hold_reason reason = REASONS[random_from(&world->random, 0, ARRAY_SIZE(REASONS) - 1)];

    inmate->model.guest.hold = (struct hold){.reason = reason};
    world_tell(world, inmate, "has hold %d on request", reason);
}

/* The balloon keeps its pages, so the size and the target both rise. */
static void add_dimm(struct world *world, struct inmate *inmate)
{
    struct modelled_guest *model = &inmate->model;
    uint64_t bytes = world->unit_bytes / 4;

    if (!is_watched(world) || inmate->fault != FAULT_NONE || inmate->has_order ||
        model->max_bytes > 3 * world->unit_bytes)
        return;

    world_tell(world, inmate, "gains a DIMM of %s", SIZE_TEXT(bytes));
    model->max_bytes += bytes;
    model->size_bytes += bytes;
    model->actual_bytes += bytes;
    model->target_bytes += bytes;
    inmate->ordered_bytes += bytes;
    inmate->has_sample = false;
    inmate->has_surprise = true;
    inmate->disturbed_s = world->now_s;
    guest_set_max(&model->guest, model->max_bytes, world->now_s);
}

static void change_pool(struct world *world, struct inmate *unused)
{
    struct controller *controller = &world->controller;
    uint64_t maxima = 0;

    FOR_EACH_INMATE (inmate, world)
        maxima += inmate->model.max_bytes;
    controller->terms.pool_bytes = part_of(world, max_u64(maxima, world->unit_bytes), 0.35, 1.1);
    controller->for_surges =
        surge_reserve_by(&(struct setting){.number = NAN}, controller->terms.pool_bytes);
    controller->reserved_bytes = random_chance(&world->random, 0.1) ? world->unit_bytes / 2 : 0;
    world_tell(world, NULL, "the pool is %s, with %s kept", SIZE_TEXT(controller->terms.pool_bytes),
               SIZE_TEXT(controller->reserved_bytes));
}

static void change_policy(struct world *world, struct inmate *unused)
{
    struct controller *controller = &world->controller;
    uint64_t *random = &world->random;

    controller->policy = random_chance(random, 0.5)
                             ? &POLICY_UTILITY
                             : POLICIES[random_from(random, 0, N_POLICIES - 1)];
    controller->goal = random_chance(random, 0.15) ? GOAL_DENSITY : GOAL_PERFORMANCE;
    world_tell(world, NULL, "the policy is %s, with goal %d", controller->policy->name,
               controller->goal);
}

void mishaps_crash(struct world *world, double down_s)
{
    world_tell(world, NULL, "the daemon crashes");
    world->has_crashed = true;
    world->stopped_until_s = world->now_s + down_s;
}

static void crash(struct world *world, struct inmate *unused)
{
    if (is_watched(world))
        mishaps_crash(world, any_time_s(world, 60));
}

/* To the daemon this is a jump of its clock, across which the guests have run. */
static void freeze_daemon(struct world *world, struct inmate *unused)
{
    world_tell(world, NULL, "the daemon freezes");
    world->stopped_until_s = fmax(world->stopped_until_s, world->now_s + any_time_s(world, 60));
}

/* And this is one across which they have not. */
static void jump_clock(struct world *world, struct inmate *unused)
{
    world_tell(world, NULL, "the clock jumps");
    world->now_s += floor(any_time_s(world, 1e6));
    world->overdrawn_s = 0;
}

static void cut_off(struct world *world, struct inmate *unused)
{
    world_tell(world, NULL, "libvirt goes away");
    if (!world->has_crashed)
        world->cut_off_until_s = world->now_s + any_time_s(world, 60);
}

void mishaps_populate(struct world *world)
{
    uint64_t n_guests = random_from(&world->random, 1, 4);

    world->now_s = world->started_s = 100;
    world->unit_bytes = 768 * MIB << random_from(&world->random, 0, 2) * 2;
    world->has_sampler = random_chance(&world->random, 0.3);
    world->controller = (struct controller){
        .terms.idle_tax = 0.75,
        .share_guarantee = 0.9,
        .manual_hold_s = random_chance(&world->random, 0.5) ? 60 : 3600,
    };
    change_policy(world, NULL);
    for (size_t i = 0; i < n_guests; i++)
        arrive(world, &world->inmates[i]);
    change_pool(world, NULL);
}

void mishaps_strike(struct world *world)
{
    static const struct {
        void (*strike)(struct world *, struct inmate *);
        unsigned weight;
    } MISHAPS[] = {
        {break_something, 30}, {change_work, 10},  {change_wishes, 5},
        {reboot, 5},           {leave, 4},         {surge, 8},
        {resize_by_hand, 3},   {hold, 3},          {add_dimm, 1},
        {change_pool, 6},      {change_policy, 3}, {crash, 4},
        {freeze_daemon, 2},    {jump_clock, 2},    {cut_off, 3},
    };
    struct inmate *inmate = &world->inmates[random_from(&world->random, 0, WORLD_MAX_GUESTS - 1)];
    uint64_t ticket = 0;

    if (!inmate->is_running) {
        if (is_watched(world) && random_chance(&world->random, 0.05))
            arrive(world, inmate);
        return;
    }

    for (size_t i = 0; i < ARRAY_SIZE(MISHAPS); i++)
        ticket += MISHAPS[i].weight;
    ticket = random_from(&world->random, 0, ticket - 1);

    size_t chosen = 0;
    while (ticket >= MISHAPS[chosen].weight)
        ticket -= MISHAPS[chosen++].weight;
    MISHAPS[chosen].strike(world, inmate);
    world->tally->mishaps++;
}
