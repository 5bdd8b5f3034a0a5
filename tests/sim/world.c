#include "tests/sim/world.h"

#include <math.h>
#include <stdarg.h>

#include "common/units.h"
#include "common/wire.h"
#include "policies/boot.h"
#include "policies/explain.h"
#include "policies/surge.h"
#include "tests/sim/invariants.h"
#include "tests/sim/mishaps.h"
#include "tests/sim/random.h"

/* While anything is urgent. The daemon's own steps are no further apart. */
enum { SLICES = 10 };

static const double LATEST_REPLY_S = 7;

void world_tell(const struct world *world, const struct inmate *inmate, const char *format, ...)
{
    va_list arguments;

    if (!world->is_verbose)
        return;
    printf("%9.1f s  %c  ", world->now_s, inmate ? (int)('a' + (inmate - world->inmates)) : '-');
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
}

static bool daemon_runs(const struct world *world)
{
    return world->now_s >= world->stopped_until_s;
}

static bool can_call(const struct world *world, const struct inmate *inmate)
{
    return daemon_runs(world) && world->now_s >= world->cut_off_until_s && !inmate->model.is_hung &&
           world->now_s >= inmate->call_ends_s;
}

static bool is_lost(struct world *world, const struct inmate *inmate)
{
    return inmate->fault == FAULT_LOST_REPLIES && random_chance(&world->random, 0.6);
}

static void begin_call(struct world *world, struct inmate *inmate)
{
    if (inmate->fault == FAULT_LATE_REPLIES)
        inmate->call_ends_s = world->now_s + random_between(&world->random, 0, LATEST_REPLY_S);
}

/* An order is tried until it gets through. */
static void deliver_order(struct world *world, struct inmate *inmate)
{
    if (!inmate->has_order || !can_call(world, inmate) || is_lost(world, inmate))
        return;

    inmate->has_order = false;
    inmate->model.target_bytes = min_u64(inmate->ordered_bytes, inmate->model.max_bytes);
}

void world_send(struct world *world, struct inmate *inmate, bool is_forced)
{
    struct guest *guest = &inmate->model.guest;
    struct explanation why;

    if (!balloon_take_order(&guest->balloon))
        return;

    if (world->is_verbose) {
        explain_guest(&world->controller, guest, world->now_s, &why);
        world_tell(world, inmate, "%s -> %s: %s", SIZE_TEXT(inmate->model.size_bytes),
                   SIZE_TEXT(guest->balloon.target_bytes), why.reason);
    }
    invariants_note_order(world, inmate, guest->balloon.target_bytes, is_forced);
    inmate->has_sample = false;
    if (!EXCHANGE(inmate->has_order, true) && can_call(world, inmate))
        begin_call(world, inmate);
    deliver_order(world, inmate);
}

void world_find(struct world *world, struct inmate *inmate, bool is_booting)
{
    struct modelled_guest *model = &inmate->model;

    guest_init(&model->guest, model->actual_bytes, model->max_bytes, is_booting, world->now_s);
    recall_restore(&model->guest, &inmate->saved, !is_booting);
    model->guest.wishes = inmate->wishes;
    inmate->has_sample = inmate->has_order = false;
    invariants_note_finding(world, inmate);
    if (is_booting)
        boot_leave_whole(&model->guest, 0, world->now_s);
    world_send(world, inmate, true);
}

/* No sample is older than the latest order. */
static void sample(struct world *world, struct inmate *inmate)
{
    struct modelled_guest *model = &inmate->model;
    bool was_false = model->guest.is_false;

    if (!inmate->has_sample && !inmate->has_order && can_call(world, inmate)) {
        inmate->sample = modelled_guest_sample(model, world->now_s);
        inmate->has_sample = !is_lost(world, inmate);
        begin_call(world, inmate);
    }
    if (!can_call(world, inmate) || !EXCHANGE(inmate->has_sample, false))
        return;

    invariants_note_sample(world, inmate);
    modelled_guest_send_sample(model, &inmate->sample);
    invariants_check_sample(world, inmate, was_false);
    world_send(world, inmate, model->guest.is_false && !was_false);
}

static uint64_t any_number(uint64_t *random)
{
    return random_chance(random, 0.1) ? SIZE_LIMIT
                                      : random_u64(random) >> random_from(random, 14, 63);
}

static void babble(uint64_t *random, struct report *report)
{
    uint64_t *numbers[] = {
        &report->stall_ns,       &report->size_bytes,      &report->held_bytes,
        &report->pinned_bytes,   &report->reloaded_bytes,  &report->reach_bytes,
        &report->beyond_cost_ns, &report->allocated_bytes, &report->beyond_reloads,
        &report->sampled_waits,
    };

    for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
        if (random_chance(random, 0.3))
            *numbers[i] = any_number(random);
    report->stall_ns = min_u64(report->stall_ns, report->epoch_ns);
    report->n_points = random_from(random, 0, 8);
    for (size_t i = 0; i < report->n_points; i++) {
        report->points[i].size_bytes = any_number(random);
        report->points[i].cost_ns = any_number(random);
        report->points[i].reloads = any_number(random) % UINT32_MAX;
    }
}

static bool agent_is_heard(struct world *world, const struct inmate *inmate)
{
    const struct modelled_guest *model = &inmate->model;

    return daemon_runs(world) && model->has_agent && modelled_guest_speaks(model) &&
           !model->is_hung && !model->is_paused && !is_lost(world, inmate);
}

static void report(struct world *world, struct inmate *inmate)
{
    struct modelled_guest *model = &inmate->model;
    struct report report;

    if (!agent_is_heard(world, inmate))
        return;

    modelled_guest_report(model, world->now_s, &report);
    if (inmate->character == BABBLES)
        babble(&world->random, &report);
    if (inmate->fault == FAULT_JUMPING_CLOCK && random_chance(&world->random, 0.5)) {
        report.epoch_ns = any_number(&world->random) ?: 1;
        report.stall_ns = scale_u64(report.epoch_ns, model->waiting);
    }

    invariants_note_word(world, inmate, model->pinned_bytes);
    guest_add_report(&model->guest, &report, world->now_s);
    if (model->surveyed_share > 0)
        modelled_guest_send_working_set(model);
    world_send(world, inmate, false);
}

static void step(struct world *world)
{
    struct controller *controller = &world->controller;
    struct guest *guests[WORLD_MAX_GUESTS] = {0};
    size_t n = 0;

    FOR_EACH_INMATE (inmate, world) {
        guests[n++] = &inmate->model.guest;
        inmate->model.guest.backstop_bytes = inmate->has_backstop ? inmate->model.max_bytes : 0;
    }
    if (controller_step(controller, guests, n, world->now_s) < 0)
        abort();

    /* The daemon sends them all in one turn of its loop, so the shrinks may as well come first. */
    FOR_EACH_INMATE (inmate, world)
        if (inmate->model.guest.balloon.target_bytes < inmate->ordered_bytes)
            world_send(world, inmate, false);
    FOR_EACH_INMATE (inmate, world)
        world_send(world, inmate, false);
    invariants_check_step(world);
}

static void live(struct world *world, double seconds)
{
    world->now_s += seconds;
    FOR_EACH_INMATE (inmate, world) {
        struct modelled_guest *model = &inmate->model;

        deliver_order(world, inmate);
        inmate->heard_pinned_bytes = min_u64(inmate->heard_pinned_bytes, model->pinned_bytes);
        if (model->is_hung || model->is_paused)
            continue;
        modelled_guest_live(model, seconds);
        inmate->work_s += (1 - model->waiting) * seconds;
    }
}

static void hurry(struct world *world)
{
    bool is_due = world->controller.is_hurried && daemon_runs(world);

    FOR_EACH_INMATE (inmate, world) {
        if (is_due && balloon_is_shrinking(&inmate->model.guest.balloon))
            sample(world, inmate);
    }
    FOR_EACH_INMATE (inmate, world)
        is_due |= agent_is_heard(world, inmate) &&
                  modelled_guest_send_alarm(&inmate->model, world->now_s);
    if (is_due && !world->has_crashed)
        step(world);
}

static bool is_urgent(const struct world *world)
{
    bool has_surge = false;

    FOR_EACH_INMATE (inmate, world)
        has_surge |= inmate->model.surges_to_bytes > 0;
    return has_surge || world->controller.is_hurried;
}

static void start_again(struct world *world)
{
    world_tell(world, NULL, "the daemon starts");
    world->has_crashed = false;
    world->started_s = world->now_s;
    world->controller.looks = (struct looks){0};
    world->controller.fears_a_surge = false;
    FOR_EACH_INMATE (inmate, world)
        world_find(world, inmate, false);
}

void world_run_second(struct world *world)
{
    int slices = is_urgent(world) ? SLICES : 1;

    for (int i = 1; i < slices; i++) {
        live(world, 1.0 / slices);
        if (!world->has_crashed)
            hurry(world);
    }
    live(world, 1.0 / slices);
    world->tally->hours += 1.0 / 3600;
    mishaps_end_faults(world);
    if (!daemon_runs(world))
        return;
    if (world->has_crashed)
        start_again(world);

    FOR_EACH_INMATE (inmate, world) {
        if (inmate->has_sample || sampling_is_due(&inmate->model.guest, world->now_s))
            sample(world, inmate);
        report(world, inmate);
        if (world->has_sampler && !inmate->model.is_paused)
            modelled_guest_send_ages(&inmate->model, world->now_s - inmate->disturbed_s,
                                     world->now_s);
    }
    step(world);
    FOR_EACH_INMATE (inmate, world)
        inmate->saved = recall_take(&inmate->model.guest);
}
