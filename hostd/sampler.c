#include "hostd/sampler.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/queue.h>

#include <ev.h>

#include "balloon-driver/mailbox.h"
#include "common/back_off.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "hostd/guest_ram.h"

/* The guests that are there when one is first scanned share the budget with it. */
enum { BUDGET_PAGES = 16384, FEWEST_PAGES = 256, MOST_PAGES = 4096 };

/* Long enough for the guests that are found together to be scanned together. */
static const double FIRST_SCAN_IN_S = 2;

/* A scan can fail because a guest has just ended, and whoever has DAMON may let it go. */
static const double FIRST_RETRY_S = 15;
static const double LONGEST_RETRY_S = 600;

/* Longer than DAMON ever takes, in the mailbox's short waits. */
enum { SHUTDOWN_WAITS = 10 };

struct sampler_guest {
    LIST_ENTRY(sampler_guest) all;
    /* NULL once it has been removed. */
    void *owner;
    struct guest_info info;
    bool was_logged;
    double delivered_watch_s;

    /* The scan's, while one is under way. */
    struct watched_pages *pages;
    int error;
    double retry_s;
};

/* All that the thread touches, with the guests' last three fields. */
struct scan {
    struct letter letter;
    struct sampler *sampler;
    const struct accessed_bits_ops *const *choices;
    struct accessed_bits *bits;
    char problem[256];
    /* The most telling reason why no back end opened. */
    int open_error;

    struct sampler_guest **guests;
    struct watched_pages **found;
    size_t n_guests;
    bool changed;
};

struct sampler {
    struct ev_loop *loop;
    struct mailbox *mailbox;
    sampler_handler *handler;
    LIST_HEAD(, sampler_guest) guests;

    ev_timer timer;
    struct scan scan;
    bool is_scanning;
    double started_s;
    unsigned failures;

    const char *name;
    char problem[256];
    int open_error;
};

static void forget_pages(struct sampler_guest *guest)
{
    if (guest->pages)
        watched_pages_close(STEAL(guest->pages));
}

static void open_bits(struct scan *scan)
{
    scan->open_error = -ENOENT;
    for (size_t i = 0; scan->choices[i] && !scan->bits; i++) {
        size_t used = strlen(scan->problem);
        const char *why;

        int r = scan->choices[i]->open(&scan->bits, &why);
        if (r < 0)
            snprintf(scan->problem + used, sizeof scan->problem - used, "%s%s",
                     used ? ", and " : "", why);
        if (r != -ENOENT)
            scan->open_error = r;
    }
    if (scan->bits)
        scan->open_error = 0;
}

static void close_bits(struct scan *scan)
{
    if (scan->bits)
        scan->bits->ops->close(scan->bits);
    scan->bits = NULL;
}

static int find_pages(struct sampler_guest *guest, size_t n_guests)
{
    pid_t pid = guest->info.pid ?: guest_ram_find_process(guest->info.uuid);
    if (pid < 0)
        return pid;

    return watched_pages_open(pid, guest->info.max_bytes,
                              clamp_u64(BUDGET_PAGES / n_guests, FEWEST_PAGES, MOST_PAGES),
                              &guest->pages);
}

/* Returns how many guests there are to scan. */
static size_t locate_guests(struct scan *scan)
{
    size_t n = 0;

    for (size_t i = 0; i < scan->n_guests; i++) {
        struct sampler_guest *guest = scan->guests[i];
        bool was_scanned = guest->pages != NULL;

        if (clock_now_s() < guest->retry_s)
            continue;

        guest->error = was_scanned ? 0 : find_pages(guest, scan->n_guests);
        guest->error = guest->error ?: watched_pages_locate(guest->pages);
        if (guest->error) {
            guest->retry_s = clock_now_s() + LONGEST_RETRY_S;
            forget_pages(guest);
        } else {
            scan->found[n++] = guest->pages;
        }
        scan->changed |= was_scanned != (guest->pages != NULL);
    }
    return n;
}

static void do_scan(struct letter *letter)
{
    struct scan *scan = (struct scan *)letter;

    scan->problem[0] = '\0';
    if (scan->n_guests > 0)
        open_bits(scan);
    if (!scan->bits)
        return;

    size_t n = locate_guests(scan);
    int r =
        n ? scan->bits->ops->scan(scan->bits, scan->found, n, EXCHANGE(scan->changed, false)) : 0;

    scan->problem[0] = '\0';
    if (r < 0)
        snprintf(scan->problem, sizeof scan->problem, "%s failed: %s", scan->bits->ops->name,
                 strerror(-r));
    if (n == 0 && scan->n_guests > 0)
        snprintf(scan->problem, sizeof scan->problem, "no guest's RAM can be found");
    if (r == 0 && n > 0)
        return;

    close_bits(scan);
    for (size_t i = 0; i < scan->n_guests; i++)
        forget_pages(scan->guests[i]);
}

static void log_changes(struct sampler *sampler)
{
    const struct scan *scan = &sampler->scan;
    const char *name = scan->bits ? scan->bits->ops->name : NULL;

    if (name && name != sampler->name)
        log_line("sampling the guests' accessed bits with %s", name);
    if (scan->problem[0] && strcmp(scan->problem, sampler->problem) != 0)
        log_line("carrying on without the guests' accessed bits: %s", scan->problem);

    sampler->name = name;
    sampler->open_error = scan->open_error;
    memcpy(sampler->problem, scan->problem, sizeof scan->problem);
}

static void deliver_ages(struct sampler *sampler, struct sampler_guest *guest)
{
    if (guest->error && !EXCHANGE(guest->was_logged, true))
        log_line("%s: cannot sample its accessed bits: %s", guest->info.name,
                 guest->error == -ENXIO ? "its RAM is not among its QEMU's mappings"
                                        : strerror(-guest->error));

    /* A scan that only started a back end has nothing new. */
    if (!guest->pages ||
        guest->pages->watched_s == EXCHANGE(guest->delivered_watch_s, guest->pages->watched_s))
        return;

    sampler->handler(guest->owner, guest->pages);
}

static void schedule(struct sampler *sampler, double in_s)
{
    ev_timer_stop(sampler->loop, &sampler->timer);
    ev_timer_set(&sampler->timer, fmax(in_s, 0), 0);
    ev_timer_start(sampler->loop, &sampler->timer);
}

static void finish_scan(struct letter *letter)
{
    struct scan *scan = (struct scan *)letter;
    struct sampler *sampler = scan->sampler;

    sampler->is_scanning = false;
    log_changes(sampler);
    for (size_t i = 0; i < scan->n_guests; i++)
        if (scan->guests[i]->owner)
            deliver_ages(sampler, scan->guests[i]);

    sampler->failures = scan->problem[0] ? sampler->failures + 1 : 0;
    if (scan->bits)
        schedule(sampler, sampler->started_s + scan->bits->ops->scan_every_s - clock_now_s());
    else if (!LIST_EMPTY(&sampler->guests))
        schedule(sampler, back_off_s(FIRST_RETRY_S, LONGEST_RETRY_S,
                                     sampler->failures ? sampler->failures - 1 : 0));
}

/* Returns how many guests are left. */
static size_t drop_removed_guests(struct sampler *sampler)
{
    size_t n = 0;

    for (struct sampler_guest *guest = LIST_FIRST(&sampler->guests), *next; guest; guest = next) {
        next = LIST_NEXT(guest, all);
        if (guest->owner) {
            n++;
            continue;
        }

        sampler->scan.changed = true;
        LIST_REMOVE(guest, all);
        forget_pages(guest);
        free(guest);
    }
    return n;
}

static void start_scan(struct ev_loop *loop, ev_timer *timer, int events)
{
    struct sampler *sampler = timer->data;
    struct scan *scan = &sampler->scan;
    struct sampler_guest *guest;
    size_t n = drop_removed_guests(sampler);

    free(scan->guests);
    free(scan->found);
    scan->guests = calloc(n + 1, sizeof(void *));
    scan->found = calloc(n + 1, sizeof(void *));
    scan->n_guests = 0;
    if (scan->guests && scan->found) {
        LIST_FOREACH (guest, &sampler->guests, all)
            scan->guests[scan->n_guests++] = guest;
        sampler->started_s = clock_now_s();
        sampler->is_scanning = mailbox_run(sampler->mailbox, &scan->letter) == 0;
    }
    if (!sampler->is_scanning)
        schedule(sampler, FIRST_RETRY_S);
}

struct sampler_guest *sampler_add(struct sampler *sampler, const struct guest_info *info,
                                  void *owner)
{
    struct sampler_guest *guest = malloc(sizeof *guest);
    if (!guest)
        return NULL;

    *guest = (struct sampler_guest){.owner = owner, .info = *info};
    LIST_INSERT_HEAD(&sampler->guests, guest, all);
    if (!sampler->is_scanning && !ev_is_active(&sampler->timer) && !ev_is_pending(&sampler->timer))
        schedule(sampler, FIRST_SCAN_IN_S);
    return guest;
}

void sampler_remove(struct sampler_guest *guest)
{
    guest->owner = NULL;
}

struct sampler *sampler_new(struct ev_loop *loop, const struct accessed_bits_ops *const *choices,
                            sampler_handler *handler)
{
    AUTO_FREE(memory) struct sampler *sampler = malloc(sizeof *sampler);
    if (!sampler)
        return NULL;

    *sampler = (struct sampler){
        .loop = loop,
        .mailbox = mailbox_new(loop),
        .handler = handler,
        .scan = {.letter = {.work = do_scan, .deliver = finish_scan},
                 .sampler = sampler,
                 .choices = choices},
    };
    ev_init(&sampler->timer, start_scan);
    sampler->timer.data = sampler;
    return sampler->mailbox ? STEAL(sampler) : NULL;
}

void sampler_free(struct sampler *sampler)
{
    /* A thread that is stuck in the kernel cannot be stopped, so what it uses has to stay. */
    for (int waits = 1; !mailbox_wait_for_work(sampler->mailbox); waits++)
        if (waits == SHUTDOWN_WAITS)
            return;

    mailbox_free(sampler->mailbox);
    ev_timer_stop(sampler->loop, &sampler->timer);
    close_bits(&sampler->scan);
    drop_removed_guests(sampler);
    free(sampler->scan.guests);
    free(sampler->scan.found);
    free(sampler);
}

const char *sampler_name(const struct sampler *sampler)
{
    return sampler->name;
}

const char *sampler_code(const struct sampler *sampler)
{
    if (!sampler->problem[0])
        return NULL;

    switch (-sampler->open_error) {
    case ENOENT:
        return "not-in-kernel";
    case EACCES:
    case EPERM:
        return "needs-root";
    case EBUSY:
        return "in-use";
    default:
        return "failed";
    }
}

const char *sampler_problem(const struct sampler *sampler)
{
    return sampler->problem;
}
