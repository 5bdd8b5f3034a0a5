#include "hostd/daemon.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "hostd/orders.h"

static const double TICK_S = 1;

static void fail(void *context)
{
    struct daemon *daemon = context;

    daemon->failed = true;
    ev_break(daemon->loop, EVBREAK_ALL);
}

static void send_target(struct hosted_guest *hosted)
{
    struct daemon *daemon = hosted->daemon;
    struct balloon *balloon = &hosted->guest.balloon;
    struct explanation why;

    if (!EXCHANGE(balloon->needs_sending, false) || daemon->options->dry_run)
        return;

    explain_guest(&daemon->controller, &hosted->guest, clock_now_s(), &why);
    log_line("%s: %s -> %s: %s", hosted->info.name, SIZE_TEXT(balloon->size_bytes),
             SIZE_TEXT(balloon->target_bytes), why.reason);
    journal_add(&hosted->journal, &hosted->guest, balloon->size_bytes, &why, clock_now_s());
    hosted->driver->ops->resize(hosted->handle, balloon->target_bytes);
}

static void on_report(void *owner, const struct report *report)
{
    struct hosted_guest *hosted = owner;

    guest_add_report(&hosted->guest, report, clock_now_s());
    send_target(hosted);
}

static void on_working_set(void *owner, const struct working_set *set)
{
    struct hosted_guest *hosted = owner;

    evidence_add_working_set(&hosted->guest.evidence, set);
}

static void on_sampled(void *owner, const struct sample *sample)
{
    static const struct explanation BY_HAND = {"held", "resized by somebody else"};
    struct hosted_guest *hosted = owner;
    uint64_t was_bytes = hosted->guest.balloon.size_bytes;

    guest_add_sample(&hosted->guest, sample);
    if (hosted->guest.hold.resized_s == sample->taken_s)
        journal_add(&hosted->journal, &hosted->guest, was_bytes, &BY_HAND, sample->taken_s);
    send_target(hosted);
}

static void on_ages(void *owner, const struct page_ages *ages)
{
    struct hosted_guest *hosted = owner;

    host_view_add_ages(&hosted->guest.evidence.host, ages, clock_now_s());
}

static void stop_sampling(struct hosted_guest *hosted)
{
    if (hosted->sampled)
        sampler_remove(STEAL(hosted->sampled));
}

/* Neither back end sees into hugetlbfs, and no accessed bit shows what a device does. */
static void start_sampling(struct hosted_guest *hosted)
{
    struct daemon *daemon = hosted->daemon;

    if (!hosted->sampled && !hosted->info.obstacle && daemon->options->samplers[0])
        hosted->sampled = sampler_add(daemon->sampler, &hosted->info, hosted);
}

static void on_rebooted(void *owner)
{
    struct hosted_guest *hosted = owner;

    guest_rebooted(&hosted->guest, clock_now_s());
    send_target(hosted);
}

static void on_changed(void *owner, const struct guest_info *info)
{
    struct hosted_guest *hosted = owner;

    if (info->obstacle || info->max_bytes != hosted->info.max_bytes)
        stop_sampling(hosted);
    hosted->info = *info;
    hosted->guest.max_bytes = info->max_bytes;
    hosted->guest.balloon.steps = virtio_mem_steps(&info->memory);
    orders_take_policy(hosted, &info->policy);
    start_sampling(hosted);
    guest_set_obstacle(&hosted->guest, info->obstacle, clock_now_s());
}

static void *on_found(void *context, struct driver *driver, struct driver_guest *handle,
                      const struct guest_info *info)
{
    struct daemon *daemon = context;
    struct guest **guests = reallocarray(daemon->guests, daemon->n_guests + 1, sizeof(void *));
    struct hosted_guest *hosted = guests ? calloc(1, sizeof *hosted) : NULL;

    daemon->guests = guests ?: daemon->guests;
    if (!hosted) {
        log_line("%s: out of memory", info->name);
        fail(daemon);
        return NULL;
    }

    guest_init(&hosted->guest, info->size_bytes, info->max_bytes, info->booting, clock_now_s());
    hosted->guest.obstacle = info->obstacle;
    hosted->guest.balloon.steps = virtio_mem_steps(&info->memory);
    hosted->info = *info;
    hosted->process = (struct qemu_process){.serial = ++daemon->last_serial, .pid = info->pid};
    memcpy(hosted->process.uuid, info->uuid, sizeof info->uuid);
    hosted->daemon = daemon;
    hosted->driver = driver;
    hosted->handle = handle;
    hosted->channel = (struct channel){
        .loop = daemon->loop,
        .name = hosted->info.name,
        .on_report = on_report,
        .on_working_set = on_working_set,
        .context = hosted,
    };
    guests[daemon->n_guests++] = &hosted->guest;
    start_sampling(hosted);

    log_line("%s: found, with %s of at most %s", info->name, SIZE_TEXT(info->size_bytes),
             SIZE_TEXT(info->max_bytes));
    orders_take_policy(hosted, &info->policy);
    if (rooms_take(&daemon->rooms, info->name, info->uuid))
        log_line("%s: takes the room that was kept for it", info->name);
    return hosted;
}

static void on_lost(void *owner)
{
    struct hosted_guest *hosted = owner;
    struct daemon *daemon = hosted->daemon;

    if (ev_is_active(&daemon->tick))
        log_line("%s: gone", hosted->info.name);

    for (size_t i = 0; i < daemon->n_guests; i++)
        if (daemon_guest(daemon, i) == hosted)
            daemon->guests[i] = daemon->guests[--daemon->n_guests];
    stop_sampling(hosted);
    channel_close(&hosted->channel);
    free(hosted);
}

static bool has_fixed_pool(const struct daemon *daemon)
{
    return !isnan(daemon->settings.of[SETTING_POOL].number);
}

void daemon_update_pool(struct daemon *daemon)
{
    daemon->controller.terms.pool_bytes =
        has_fixed_pool(daemon)
            ? setting_bytes(&daemon->settings.of[SETTING_POOL], daemon->host.memory.total_bytes)
            : daemon->host.sum.pool_bytes;
}

/* A pool that was too small from the start is a mistake on the command line, and squeezing every
 * guest would only add to it. Later, the guests that are running still need us. */
static bool check_pool(struct daemon *daemon)
{
    const struct controller *controller = &daemon->controller;
    uint64_t pool = controller->terms.pool_bytes;
    bool is_first = !controller->is_discovering && controller->n_scheduled > 0 &&
                    !EXCHANGE(daemon->has_scheduled, true);
    bool was_known = daemon->pool_problem[0];

    daemon->pool_problem[0] = '\0';
    if (controller->least_bytes <= pool || controller->is_discovering)
        return true;

    snprintf(daemon->pool_problem, sizeof daemon->pool_problem,
             "the pool (%s) is smaller than the guests' floors%s (%s): %s", SIZE_TEXT(pool),
             controller->least_bytes > controller->floors_bytes ? " and min" : "",
             SIZE_TEXT(controller->least_bytes),
             has_fixed_pool(daemon) ? "raise the pool or stop a guest"
                                    : "free some of the host's memory or stop a guest");
    if (!was_known)
        log_line("%s", daemon->pool_problem);
    return !is_first || !has_fixed_pool(daemon) || daemon->options->dry_run ||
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
    return !daemon->host.has_read && daemon->controller.terms.pool_bytes == 0;
}

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events)
{
    struct daemon *daemon = timer->data;
    double now_s = clock_now_s();

    daemon->controller.is_discovering = is_discovering(daemon);
    rooms_expire(&daemon->rooms, now_s);
    daemon->controller.reserved_bytes = rooms_bytes(&daemon->rooms);
    host_watch_tend(daemon);

    int r = controller_step(&daemon->controller, daemon->guests, daemon->n_guests, now_s);
    if (r < 0)
        log_line("cannot plan, so the guests stay as they are: %s", strerror(-r));

    if (!check_pool(daemon)) {
        fail(daemon);
        return;
    }

    for (size_t i = 0; i < daemon->n_guests; i++) {
        struct hosted_guest *hosted = daemon_guest(daemon, i);

        log_trouble(hosted, now_s);
        journal_observe(&hosted->journal, &hosted->guest, now_s);
        send_target(hosted);
        hosted->driver->ops->sample(hosted->handle);
        channel_tend(&hosted->channel, hosted->info.channel_path, now_s);
        if (EXCHANGE(hosted->guest.needs_look, false))
            channel_ask_to_look(&hosted->channel);
    }
}

static int open_drivers(struct daemon *daemon)
{
    const struct options *options = daemon->options;
    const struct driver_listener listener = {
        .context = daemon,
        .found = on_found,
        .changed = on_changed,
        .sampled = on_sampled,
        .rebooted = on_rebooted,
        .lost = on_lost,
        .failed = fail,
    };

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
    daemon->sampler = sampler_new(daemon->loop, daemon->options->samplers, on_ages);
    daemon->controller.dry_run = daemon->options->dry_run;
    daemon->controller.is_discovering = true;

    int r = daemon->sampler ? open_drivers(daemon) : -ENOMEM;
    if (r < 0) {
        daemon_stop(daemon);
        return log_error(r, "cannot start: %s", strerror(-r));
    }

    ev_timer_init(&daemon->tick, on_tick, 0, TICK_S);
    daemon->tick.data = daemon;
    ev_timer_start(daemon->loop, &daemon->tick);
    return 0;
}

const char *daemon_problem(const struct daemon *daemon, const char **ret_code)
{
    for (size_t i = 0; i < daemon->n_drivers; i++) {
        *ret_code = daemon->drivers[i]->ops->name;
        if (daemon->drivers[i]->problem[0])
            return daemon->drivers[i]->problem;
    }
    *ret_code = daemon->pool_problem[0] ? "pool" : NULL;
    return daemon->pool_problem;
}

void daemon_stop(struct daemon *daemon)
{
    ev_timer_stop(daemon->loop, &daemon->tick);
    host_watch_stop(&daemon->host);
    for (size_t i = 0; i < daemon->n_drivers; i++)
        daemon->drivers[i]->ops->close(daemon->drivers[i]);
    if (daemon->sampler)
        sampler_free(daemon->sampler);
    free(daemon->drivers);
    free(daemon->guests);
}
