#include "hostd/daemon.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include <systemd/sd-daemon.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "hostd/ending.h"
#include "hostd/hosted.h"
#include "policies/moves.h"
#include "policies/surge.h"

static const double TICK_S = 1;

/* Steps between ticks are this far apart, and take at most this share of the time. */
static const double HURRY_EVERY_S = 0.08;
static const double HURRY_SHARE = 0.05;

/* News that is no emergency brings a step forward only if one takes less than this. */
static const double CHEAP_STEP_S = 0.001;

/* Waking up costs more than a guest's message does, so on a large host they are taken in batches,
 * at most this long apart for each guest. */
static const double BATCH_S_PER_GUEST = 2e-5;
static const double LONGEST_BATCH_S = 0.02;

void daemon_fail(struct daemon *daemon)
{
    daemon->failed = true;
    ev_break(daemon->loop, EVBREAK_ALL);
}

static bool has_fixed_pool(const struct daemon *daemon)
{
    return !isnan(daemon->settings.of[SETTING_POOL].number);
}

void daemon_update_pool(struct daemon *daemon)
{
    const struct setting *of = daemon->settings.of;
    struct controller *controller = &daemon->controller;
    uint64_t pool = pool_in_force_bytes(&daemon->host.sum, &daemon->host.memory, &of[SETTING_POOL],
                                        clock_now_s());
    bool yields = has_fixed_pool(daemon) &&
                  pool < setting_bytes(&of[SETTING_POOL], daemon->host.memory.total_bytes);

    if (EXCHANGE(daemon->pool_yields, yields) != yields)
        log_line("%s", yields ? "the host is short of memory, so the pool is what it can spare"
                              : "the pool is as configured again");
    controller->for_surges = surge_reserve_by(&of[SETTING_SURGE_RESERVE], pool);
    if (pool < EXCHANGE(controller->terms.pool_bytes, pool))
        daemon_hurry(daemon);
}

/* A pool that was too small from the start is a mistake on the command line, and squeezing every
 * guest would only add to it. Later, the guests that are running still need us. */
static bool check_pool(struct daemon *daemon)
{
    const struct controller *controller = &daemon->controller;
    uint64_t pool = controller->terms.pool_bytes;
    bool is_first = !controller->is_discovering && controller->n_scheduled > 0 &&
                    !EXCHANGE(daemon->has_scheduled, true) && pool != daemon->proven_pool_bytes;
    bool is_by_choice = has_fixed_pool(daemon) && !daemon->pool_yields;
    bool was_known = daemon->pool_problem[0];

    daemon->pool_problem[0] = '\0';
    if (controller->least_bytes <= pool || controller->is_discovering)
        return true;

    snprintf(daemon->pool_problem, sizeof daemon->pool_problem,
             "the pool (%s) is smaller than the guests' floors%s (%s): %s", SIZE_TEXT(pool),
             controller->least_bytes > controller->floors_bytes ? " and min" : "",
             SIZE_TEXT(controller->least_bytes),
             is_by_choice ? "raise the pool or stop a guest"
                          : "free some of the host's memory or stop a guest");
    if (!was_known)
        log_line("%s", daemon->pool_problem);
    return !is_first || !is_by_choice || daemon->options->dry_run || daemon->options->restores ||
           controller->floors_bytes <= pool;
}

static void log_trouble(struct hosted_guest *hosted, double now_s)
{
    enum guest_mode mode = hosted->guest.mode;
    struct explanation why;

    if (mode == EXCHANGE(hosted->logged_mode, mode) || mode == GUEST_SCHEDULED ||
        mode == GUEST_WARMING_UP)
        return;

    explain_guest(&hosted->daemon->controller, &hosted->guest, now_s, &why);
    log_line("%s: %s", hosted->info.name, why.reason);
}

static bool is_discovering(const struct daemon *daemon)
{
    for (size_t i = 0; i < daemon->n_drivers; i++)
        if (daemon->drivers[i]->ops->is_discovering(daemon->drivers[i]))
            return true;
    return host_watch_is_behind(&daemon->host) ||
           (!daemon->host.has_read && daemon->controller.terms.pool_bytes == 0);
}

static void step(struct daemon *daemon, double now_s)
{
    double began_s = clock_cpu_s();

    daemon->controller.is_discovering = is_discovering(daemon);
    rooms_expire(&daemon->rooms, now_s);
    daemon->controller.reserved_bytes = rooms_bytes(&daemon->rooms);

    int r = controller_step(&daemon->controller, daemon->guests, daemon->n_guests, now_s);
    if (r < 0)
        log_line("cannot plan, so the guests stay as they are: %s", strerror(-r));
    daemon->step_s = clock_cpu_s() - began_s;
    daemon->stepped_s = now_s;

    if (!check_pool(daemon)) {
        daemon_fail(daemon);
        return;
    }
    if (daemon->has_scheduled && !daemon->pool_yields)
        daemon->proven_pool_bytes = daemon->controller.terms.pool_bytes;

    for (size_t i = 0; i < daemon->n_guests; i++) {
        hosted_send_target(daemon_guest(daemon, i));
        qemu_care_tend(daemon_guest(daemon, i), now_s);
    }
    if (daemon->controller.is_hurried)
        daemon_hurry(daemon);
}

void daemon_hurry(struct daemon *daemon)
{
    double due_s = daemon->stepped_s + fmax(HURRY_EVERY_S, daemon->step_s / HURRY_SHARE);

    if (!ev_is_active(&daemon->tick) || ev_is_active(&daemon->hurry) ||
        ev_is_pending(&daemon->hurry))
        return;

    ev_timer_set(&daemon->hurry, fmax(due_s - clock_now_s(), 0), 0);
    ev_timer_start(daemon->loop, &daemon->hurry);
}

void daemon_take_news(struct daemon *daemon)
{
    if (daemon->step_s < CHEAP_STEP_S)
        daemon_hurry(daemon);
}

/* QEMU tells of a moving balloon only once a second, so donors are asked. */
static void on_hurry(struct ev_loop *loop, ev_timer *timer, int events)
{
    struct daemon *daemon = timer->data;

    step(daemon, clock_now_s());
    for (size_t i = 0; i < daemon->n_guests && daemon->controller.is_hurried; i++) {
        struct hosted_guest *hosted = daemon_guest(daemon, i);

        if (balloon_is_shrinking(&hosted->guest.balloon))
            hosted->driver->ops->sample(hosted->handle);
    }
}

static void batch_events(struct daemon *daemon)
{
    double batch_s = fmin(BATCH_S_PER_GUEST * (double)daemon->n_guests, LONGEST_BATCH_S);

    ev_set_io_collect_interval(daemon->loop, batch_s);
    ev_set_timeout_collect_interval(daemon->loop, batch_s);
}

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events)
{
    struct daemon *daemon = timer->data;
    double now_s = clock_now_s();

    sd_notify(0, "WATCHDOG=1");
    batch_events(daemon);
    host_watch_tend(daemon);
    if (daemon->options->restores)
        ending_tend_restore(daemon, now_s);
    step(daemon, now_s);

    for (size_t i = 0; i < daemon->n_guests && !daemon->failed; i++) {
        struct hosted_guest *hosted = daemon_guest(daemon, i);

        log_trouble(hosted, now_s);
        journal_observe(&hosted->journal, &hosted->guest, now_s);
        if (sampling_is_due(&hosted->guest, now_s))
            hosted->driver->ops->sample(hosted->handle);
        channel_tend(&hosted->channel, hosted->info.channel_path, now_s);
        if (EXCHANGE(hosted->guest.needs_look, false))
            channel_ask_to_look(&hosted->channel);
    }
    placement_tend(daemon);
    state_tend(daemon, now_s);
    recorder_tend(daemon, now_s);
    exporter_tend(daemon);
}

static int open_drivers(struct daemon *daemon)
{
    const struct options *options = daemon->options;
    const struct driver_listener listener = hosted_listener(daemon);

    daemon->drivers = calloc(options->n_qmp_paths + 1, sizeof(void *));
    if (!daemon->drivers)
        return -ENOMEM;

    for (size_t i = 0; i < options->n_qmp_paths + (options->uri != NULL); i++) {
        struct driver **driver = &daemon->drivers[i];
        int r = i < options->n_qmp_paths
                    ? qmp_driver_open(daemon->loop, options->qmp_paths[i], &listener, driver)
                    : libvirt_driver_open(daemon->loop, options->uri, &listener, driver);
        if (r < 0)
            return r;
        daemon->n_drivers++;
    }
    return 0;
}

int daemon_start(struct daemon *daemon)
{
    daemon->sampler = sampler_new(daemon->loop, daemon->options->samplers, hosted_take_ages);
    daemon->mailbox = mailbox_new(daemon->loop);
    daemon->started_s = clock_now_s();
    daemon->controller.dry_run = daemon->options->dry_run;
    daemon->controller.is_discovering = true;

    recorder_open(daemon);
    block_mover_start(daemon);

    int r = daemon->sampler && daemon->mailbox ? open_drivers(daemon) : -ENOMEM;
    if (r < 0) {
        daemon_stop(daemon);
        return log_error(r, "cannot start: %s", strerror(-r));
    }

    ev_timer_init(&daemon->tick, on_tick, 0, TICK_S);
    ev_init(&daemon->hurry, on_hurry);
    daemon->tick.data = daemon->hurry.data = daemon;
    ev_timer_start(daemon->loop, &daemon->tick);
    sd_notify(0, "READY=1");
    return 0;
}

uint64_t daemon_free_bytes(const struct daemon *daemon)
{
    return moves_free_bytes(daemon->controller.terms.pool_bytes, daemon->guests, daemon->n_guests);
}

const char *daemon_problem(const struct daemon *daemon, const char **ret_code)
{
    for (size_t i = 0; i < daemon->n_drivers; i++) {
        *ret_code = daemon->drivers[i]->ops->name;
        if (daemon->drivers[i]->problem[0])
            return daemon->drivers[i]->problem;
    }
    if (daemon->has_refused_a_guest && daemon->n_guests == MAX_GUESTS) {
        *ret_code = "guests";
        return "there are more guests than one daemon takes, and the rest are not counted";
    }
    *ret_code = daemon->pool_problem[0] ? "pool" : NULL;
    return daemon->pool_problem;
}

/* Memory that is offline is worth a longer wait: hundreds of GiB take seconds to come back. */
static void finish_jobs(struct daemon *daemon)
{
    enum { WAITS_FOR_BLOCKS = 15 };
    int waits = daemon->placement.blocks.is_busy ? WAITS_FOR_BLOCKS : 1;

    while (daemon->mailbox && waits-- > 0)
        if (mailbox_wait_for_work(daemon->mailbox))
            mailbox_free(STEAL(daemon->mailbox));
}

void daemon_stop(struct daemon *daemon)
{
    ev_timer_stop(daemon->loop, &daemon->tick);
    ev_timer_stop(daemon->loop, &daemon->hurry);
    ev_timer_stop(daemon->loop, &daemon->ending);
    ev_timer_stop(daemon->loop, &daemon->placement.blocks.watch);
    daemon->placement.blocks.is_cancelled = true;
    exporter_close(daemon);
    for (size_t i = 0; i < daemon->n_drivers; i++)
        daemon->drivers[i]->ops->close(daemon->drivers[i]);
    finish_jobs(daemon);
    daemon->failed |= placement_stop(daemon) < 0;
    if (daemon->sampler)
        sampler_free(daemon->sampler);
    free(daemon->drivers);
    free(daemon->guests);
}
