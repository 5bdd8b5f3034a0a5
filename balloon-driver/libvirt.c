/* The libvirt driver's bookkeeping, all on the event loop: which domains run, and what is to be
 * asked of each. A domain has one visit at a time, so one that hangs holds one thread. */
#include <errno.h>
#include <string.h>
#include <sys/queue.h>

#include <ev.h>
#include <libxml/parser.h>

#include "balloon-driver/libvirt_visit.h"
#include "balloon-driver/libvirt_watch.h"
#include "balloon-driver/metadata.h"
#include "common/back_off.h"
#include "common/clock.h"
#include "common/log.h"

/* Visits that run side by side. One that takes longer than this stops counting. */
enum { PROMPT_VISITS = 4 };
static const double PROMPT_WITHIN_S = 0.2;

/* Anybody can turn a guest's statistics off, and then the old ones look as good as ever. */
static const double FIRST_STATISTICS_RETRY_S = 4;
static const double LONGEST_STATISTICS_RETRY_S = 120;

struct driver_guest {
    LIST_ENTRY(driver_guest) all;
    TAILQ_ENTRY(driver_guest) waiting;
    struct libvirt_driver *driver;
    char uuid[VIR_UUID_STRING_BUFLEN];
    struct guest_info info;
    struct attributes saved_policy;
    void *owner;

    unsigned tasks;
    struct resizing resizing;
    uint64_t stats_stamp;
    unsigned statistics_retries;
    double statistics_due_s;
    struct job *job;
    bool is_waiting;
    bool is_listed;
    unsigned failures;
};

struct job {
    struct letter letter;
    struct libvirt_driver *driver;
    /* NULL once the guest is lost. */
    struct driver_guest *guest;
    ev_timer prompt;
    struct visit visit;
};

struct libvirt_driver {
    struct driver base;
    struct ev_loop *loop;
    const char *uri;
    struct driver_listener listener;
    struct mailbox *mailbox;
    struct libvirt_watch *watch;
    bool is_closing;
    bool is_listing;
    double listed_s;

    LIST_HEAD(, driver_guest) guests;
    TAILQ_HEAD(, driver_guest) waiting;
    unsigned prompt_visits;
    virConnectPtr idle_connections[PROMPT_VISITS];
};

static void start_visits(struct libvirt_driver *driver);

static void request(struct driver_guest *guest, unsigned tasks)
{
    guest->tasks |= tasks;
    if (guest->job || guest->is_waiting)
        return;

    guest->is_waiting = true;
    TAILQ_INSERT_TAIL(&guest->driver->waiting, guest, waiting);
    start_visits(guest->driver);
}

static void lose(struct driver_guest *guest)
{
    if (guest->owner)
        guest->driver->listener.lost(guest->owner);
    if (guest->job)
        guest->job->guest = NULL;
    if (guest->is_waiting)
        TAILQ_REMOVE(&guest->driver->waiting, guest, waiting);
    LIST_REMOVE(guest, all);
    free(guest);
}

/* virsh edit changes only the saved definition. Copied to the running domain, the change is seen
 * again after a restart of the daemon, and travels with a migration. */
static bool saved_policy_is_newer(const struct driver_guest *guest, const struct visit *visit)
{
    return attributes_equal(&guest->info.policy, &visit->info.policy) &&
           !attributes_equal(&guest->saved_policy, &visit->saved_policy) &&
           !attributes_equal(&visit->info.policy, &visit->saved_policy);
}

static unsigned statistics_task(const struct guest_info *info)
{
    return info->obstacle || !info->memory.has_balloon ? 0 : VISIT_START_STATISTICS;
}

static void take_description(struct driver_guest *guest, const struct visit *visit)
{
    const struct driver_listener *listener = &guest->driver->listener;
    const struct guest_info *info = &visit->info;

    guest->tasks |= saved_policy_is_newer(guest, visit) ? VISIT_ADOPT_POLICY : 0;
    guest->saved_policy = visit->saved_policy;
    guest->info = *info;
    if (guest->owner)
        listener->changed(guest->owner, &guest->info);
    else
        guest->owner =
            listener->found(listener->context, &guest->driver->base, guest, &guest->info);

    guest->tasks |= VISIT_SAMPLE | statistics_task(info);
}

static void keep_statistics_on(struct driver_guest *guest, const struct sample *sample)
{
    bool are_new = EXCHANGE(guest->stats_stamp, sample->stats_stamp) != sample->stats_stamp;

    if (are_new || sample->paused)
        guest->statistics_retries = 0;
    else if (sample->taken_s > guest->statistics_due_s)
        guest->tasks |= statistics_task(&guest->info);
    else
        return;

    guest->statistics_due_s =
        sample->taken_s + back_off_s(FIRST_STATISTICS_RETRY_S, LONGEST_STATISTICS_RETRY_S,
                                     guest->statistics_retries++);
}

static void take_sample(struct driver_guest *guest, const struct visit *visit)
{
    keep_statistics_on(guest, &visit->sample);
    if (virtio_mem_has_jammed(&visit->info.memory, &guest->resizing, &visit->sample))
        guest->tasks |= VISIT_RESIZE;
    guest->driver->listener.sampled(guest->owner, &visit->sample);
}

static void take_results(struct driver_guest *guest, struct visit *visit)
{
    if (visit->is_gone) {
        lose(guest);
        return;
    }

    /* Logged the second time, since a guest that is shutting down fails once. */
    guest->failures = visit->done == visit->tasks ? 0 : guest->failures + 1;
    if (guest->failures == 2 && !guest->driver->base.problem[0])
        log_line("%s: %s", guest->info.name[0] ? guest->info.name : guest->uuid, visit->error);

    /* Statistics have their own retries. The obstacle may be that its balloon is gone. */
    unsigned dropped = VISIT_START_STATISTICS | (guest->info.obstacle ? VISIT_RESIZE : 0U);
    guest->tasks |= visit->tasks & ~visit->done & ~dropped;
    if (visit->done & VISIT_DESCRIBE)
        take_description(guest, visit);

    if (visit->done & VISIT_SAMPLE && guest->owner && !(guest->tasks & VISIT_RESIZE))
        take_sample(guest, visit);

    /* What failed waits for the next request, which paces the retries. */
    if (guest->tasks && guest->failures == 0)
        request(guest, 0);
}

static void close_connection(struct letter *letter)
{
    virConnectClose(((struct job *)letter)->visit.connection);
}

static void discard(struct letter *letter)
{
    free(letter);
}

/* Closing is a call to libvirt too, so the job makes one more trip for it. */
static void retire(struct job *job)
{
    struct libvirt_driver *driver = job->driver;

    for (size_t i = 0; i < PROMPT_VISITS; i++)
        if (!driver->idle_connections[i])
            driver->idle_connections[i] = STEAL(job->visit.connection);

    job->letter = (struct letter){.work = close_connection, .deliver = discard};
    if (!job->visit.connection || driver->is_closing ||
        mailbox_run(driver->mailbox, &job->letter) < 0)
        free(job);
}

static void finish_visit(struct letter *letter)
{
    struct job *job = (struct job *)letter;
    struct libvirt_driver *driver = job->driver;
    struct driver_guest *guest = job->guest;
    struct visit visit = job->visit;

    if (ev_is_active(&job->prompt) || ev_is_pending(&job->prompt))
        driver->prompt_visits--;
    ev_timer_stop(driver->loop, &job->prompt);
    retire(job);

    if (guest) {
        guest->job = NULL;
        take_results(guest, &visit);
    }
    start_visits(driver);
}

static void on_slow_visit(struct ev_loop *loop, ev_timer *timer, int events)
{
    struct libvirt_driver *driver = timer->data;

    driver->prompt_visits--;
    start_visits(driver);
}

static void do_visit(struct letter *letter)
{
    libvirt_visit(&((struct job *)letter)->visit);
}

static void start_visit(struct libvirt_driver *driver, struct driver_guest *guest)
{
    struct job *job = malloc(sizeof *job);
    if (!job)
        return;

    /* A description comes alone: a guest counts against the pool even if its QEMU hangs. */
    unsigned tasks = guest->tasks & VISIT_DESCRIBE ? VISIT_DESCRIBE : guest->tasks;
    *job = (struct job){
        .letter = {.work = do_visit, .deliver = finish_visit},
        .driver = driver,
        .guest = guest,
        .visit =
            {
                .uri = driver->uri,
                .tasks = tasks,
                .resizing = guest->resizing,
                .info = guest->info,
            },
    };
    memcpy(job->visit.uuid, guest->uuid, sizeof guest->uuid);
    for (size_t i = 0; i < PROMPT_VISITS && !job->visit.connection; i++)
        job->visit.connection = STEAL(driver->idle_connections[i]);

    if (mailbox_run(driver->mailbox, &job->letter) < 0) {
        retire(job);
        return;
    }

    guest->job = job;
    guest->tasks &= ~tasks;
    driver->prompt_visits++;
    ev_timer_init(&job->prompt, on_slow_visit, PROMPT_WITHIN_S, 0);
    job->prompt.data = driver;
    ev_timer_start(driver->loop, &job->prompt);
}

static void start_visits(struct libvirt_driver *driver)
{
    while (driver->prompt_visits < PROMPT_VISITS && !TAILQ_EMPTY(&driver->waiting)) {
        struct driver_guest *guest = TAILQ_FIRST(&driver->waiting);

        TAILQ_REMOVE(&driver->waiting, guest, waiting);
        guest->is_waiting = false;
        start_visit(driver, guest);
    }
}

static struct driver_guest *find_guest(struct libvirt_driver *driver, const char *uuid)
{
    struct driver_guest *guest;

    LIST_FOREACH (guest, &driver->guests, all)
        if (strcmp(guest->uuid, uuid) == 0)
            break;
    return guest;
}

static struct driver_guest *add_guest(struct libvirt_driver *driver, const char *uuid, bool booting)
{
    struct driver_guest *guest = malloc(sizeof *guest);
    if (!guest)
        return NULL;

    *guest = (struct driver_guest){.driver = driver, .info.booting = booting};
    snprintf(guest->uuid, sizeof guest->uuid, "%s", uuid);
    LIST_INSERT_HEAD(&driver->guests, guest, all);
    return guest;
}

static void on_domain_event(struct libvirt_driver *driver, enum watch_event event, const char *uuid)
{
    struct driver_guest *guest = find_guest(driver, uuid);

    if (!guest && (event == WATCH_RUNNING || event == WATCH_BOOTED))
        guest = add_guest(driver, uuid, event == WATCH_BOOTED);
    if (!guest)
        return;

    guest->is_listed = true;
    if (event == WATCH_STOPPED)
        lose(guest);
    else if (event == WATCH_REBOOTED && guest->owner)
        driver->listener.rebooted(guest->owner);
    else
        request(guest, event == WATCH_STATE_CHANGED ? VISIT_SAMPLE : VISIT_DESCRIBE);
}

static void lose_unlisted(struct libvirt_driver *driver)
{
    for (struct driver_guest *guest = LIST_FIRST(&driver->guests), *next; guest; guest = next) {
        next = LIST_NEXT(guest, all);
        if (!guest->is_listed)
            lose(guest);
    }
}

static void unlist_all(struct libvirt_driver *driver)
{
    struct driver_guest *guest;

    LIST_FOREACH (guest, &driver->guests, all)
        guest->is_listed = false;
}

static void on_event(void *context, enum watch_event event, const char *detail)
{
    struct libvirt_driver *driver = context;
    char *problem = driver->base.problem;

    if (driver->is_closing)
        return;

    switch (event) {
    case WATCH_CONNECTING:
        driver->is_listing = true;
        driver->listed_s = clock_now_s();
        unlist_all(driver);
        break;
    case WATCH_CONNECTED:
        driver->is_listing = false;
        lose_unlisted(driver);
        log_line("connected to %s", driver->uri);
        problem[0] = '\0';
        break;
    case WATCH_UNREACHABLE:
        if (!problem[0])
            log_line("cannot reach libvirt at %s: %s; trying again every second", driver->uri,
                     detail);
        snprintf(problem, sizeof driver->base.problem, "cannot reach libvirt: %s", detail);
        break;
    case WATCH_REFUSED:
        log_line("cannot connect to libvirt at %s: %s", driver->uri, detail);
        driver->listener.failed(driver->listener.context);
        break;
    default:
        on_domain_event(driver, event, detail);
    }
}

static void sample(struct driver_guest *guest)
{
    request(guest, VISIT_SAMPLE);
}

static void resize(struct driver_guest *guest, uint64_t target_bytes)
{
    guest->resizing = (struct resizing){.target_bytes = target_bytes};
    request(guest, VISIT_RESIZE);
}

static bool is_discovering(struct driver *base)
{
    struct libvirt_driver *driver = (struct libvirt_driver *)base;
    struct driver_guest *guest;

    if (clock_now_s() > driver->listed_s + LONGEST_DISCOVERY_S)
        return false;
    LIST_FOREACH (guest, &driver->guests, all)
        if (!guest->owner)
            return true;
    return driver->is_listing;
}

static void close_driver(struct driver *base)
{
    struct libvirt_driver *driver = (struct libvirt_driver *)base;

    driver->is_closing = true;
    unlist_all(driver);
    lose_unlisted(driver);

    /* A thread that is stuck in libvirt cannot be stopped, so what it uses has to stay. */
    if (!mailbox_wait_for_work(driver->mailbox) || !libvirt_watch_stop(driver->watch))
        return;

    mailbox_free(driver->mailbox);
    for (size_t i = 0; i < PROMPT_VISITS; i++)
        if (driver->idle_connections[i])
            virConnectClose(driver->idle_connections[i]);
    free(driver);
}

static void do_errand(struct letter *letter)
{
    struct policy_errand *errand = (struct policy_errand *)letter;

    metadata_run_errand(((const struct libvirt_driver *)errand->driver)->uri, errand);
}

static int start_errand(struct driver *base, struct policy_errand *errand)
{
    struct libvirt_driver *driver = (struct libvirt_driver *)base;

    errand->driver = base;
    errand->letter.work = do_errand;
    return driver->is_closing ? -ESHUTDOWN : mailbox_run(driver->mailbox, &errand->letter);
}

int libvirt_driver_open(struct ev_loop *loop, const char *uri,
                        const struct driver_listener *listener, struct driver **ret)
{
    static const struct driver_ops OPS = {"libvirt",      sample,       resize,
                                          is_discovering, close_driver, start_errand};

    AUTO_FREE(memory) struct libvirt_driver *driver = malloc(sizeof *driver);
    if (!driver)
        return -ENOMEM;

    *driver = (struct libvirt_driver){
        .base.ops = &OPS,
        .loop = loop,
        .uri = uri,
        .listener = *listener,
        .mailbox = mailbox_new(loop),
        .waiting = TAILQ_HEAD_INITIALIZER(driver->waiting),
    };
    if (!driver->mailbox)
        return -ENOMEM;

    xmlInitParser();
    int r = libvirt_watch_start(driver->mailbox, uri, on_event, driver, &driver->watch);
    if (r < 0) {
        mailbox_free(driver->mailbox);
        return r;
    }

    *ret = &STEAL(driver)->base;
    return 0;
}
