#include "hostd/qemu_care.h"

#include <string.h>

#include "common/log.h"
#include "common/units.h"
#include "hostd/cgroup_limit.h"
#include "hostd/daemon.h"
#include "hostd/guest_ram.h"

enum { JOBS_AT_ONCE = 16 };
static const double LOOK_EVERY_S = 30;

/* The rest is for the host's own needs. */
static const double USABLE_SWAP = 0.75;

struct job {
    struct letter letter;
    struct daemon *daemon;
    uint64_t serial;
    pid_t pid;
    double began_s;

    bool measures;
    int measure_result;
    uint64_t own_bytes;

    /* For the guest's RAM, or 0. */
    uint64_t wanted_bytes;
    bool may_write;
    const char *objection;
    /* What holds for it afterwards, or 0. */
    uint64_t held_to_bytes;
};

static void work(struct letter *letter)
{
    struct job *job = (struct job *)letter;
    struct cgroup_limit limit;

    if (job->measures)
        job->measure_result = guest_ram_measure_rest(job->pid, &job->own_bytes);

    job->objection = cgroup_limit_find("", job->pid, &limit);
    if (job->objection || !job->may_write || (!job->wanted_bytes && !limit.bytes))
        return;

    job->held_to_bytes = job->wanted_bytes;
    if (cgroup_limit_set(&limit, job->wanted_bytes ? job->wanted_bytes + job->own_bytes : 0) < 0) {
        job->objection = NO_BACKSTOP "its cgroup refuses a limit";
        job->held_to_bytes = excess_u64(limit.bytes, job->own_bytes);
    }
}

static void take_results(struct hosted_guest *hosted, const struct job *job)
{
    struct qemu_care *care = &hosted->care;
    struct guest *guest = &hosted->guest;

    if (job->measures && job->measure_result < 0)
        residency_excuse(&guest->residency, guest->balloon.size_bytes);
    else if (job->measures)
        residency_measure(&guest->residency, job->own_bytes, job->began_s);

    /* Until the next sample it is charged what was in doubt. */
    if (job->measures)
        hosted->driver->ops->sample(hosted->handle);

    if (job->held_to_bytes == 0 && care->limit_bytes > 0)
        log_line("%s: no longer limited", hosted->info.name);
    else if (job->held_to_bytes != care->limit_bytes)
        log_line("%s: limited to %s of the host's RAM, since it ignores its balloon",
                 hosted->info.name, SIZE_TEXT(job->held_to_bytes));
    *care = (struct qemu_care){
        .wants_backstop = care->wants_backstop,
        .objection = job->objection,
        .looked_s = job->began_s,
        .limit_bytes = job->held_to_bytes,
    };
}

static void deliver(struct letter *letter)
{
    AUTO_FREE(memory) struct job *job = (struct job *)letter;
    struct daemon *daemon = job->daemon;

    daemon->qemu_jobs--;
    for (size_t i = 0; i < daemon->n_guests; i++)
        if (daemon_guest(daemon, i)->process.serial == job->serial)
            take_results(daemon_guest(daemon, i), job);
}

static void start_job(struct hosted_guest *hosted, bool measures, double now_s)
{
    struct daemon *daemon = hosted->daemon;
    struct job *job = malloc(sizeof *job);
    if (!job)
        return;

    *job = (struct job){
        .letter = {.work = work, .deliver = deliver},
        .daemon = daemon,
        .serial = hosted->process.serial,
        .pid = hosted->process.pid,
        .began_s = now_s,
        .measures = measures,
        .own_bytes = hosted->guest.residency.own_bytes,
        .wanted_bytes = hosted->guest.limit_bytes,
        .may_write = !daemon->options->dry_run,
    };
    hosted->care.is_busy = mailbox_run(daemon->mailbox, &job->letter) == 0;
    daemon->qemu_jobs += hosted->care.is_busy;
    if (!hosted->care.is_busy)
        free(job);
}

const char *qemu_care_backstop_problem(const struct hosted_guest *hosted)
{
    const struct host_watch *host = &hosted->daemon->host;

    if (!hosted->care.wants_backstop)
        return NULL;
    if (hosted->process.pid < 0)
        return NO_BACKSTOP "its QEMU cannot be found";
    if (host->has_read && host->memory.free_swap_bytes == 0 && !hosted->guest.limit_bytes)
        return hosted->care.objection ?: NO_BACKSTOP "the host has no swap free";
    return hosted->care.objection;
}

static uint64_t backstop_bytes(const struct hosted_guest *hosted)
{
    const struct guest *guest = &hosted->guest;

    if (!hosted->care.wants_backstop || qemu_care_backstop_problem(hosted))
        return 0;

    /* A limit from an earlier daemon stays until more is known. */
    if (hosted->care.looked_s == 0 || guest->residency.seen_s == 0)
        return guest->limit_bytes ? guest->max_bytes : 0;
    return excess_u64(guest->balloon.committed_bytes, residency_in_ram_bytes(&guest->residency)) +
           scale_u64(hosted->daemon->host.memory.free_swap_bytes, USABLE_SWAP);
}

/* Every QEMU is looked at once, for a limit that an earlier daemon has left. */
void qemu_care_tend(struct hosted_guest *hosted, double now_s)
{
    const struct qemu_care *care = &hosted->care;
    struct guest *guest = &hosted->guest;
    bool limits = guest->limit_bytes != care->limit_bytes && !care->objection;
    bool looks = care->looked_s == 0 || ((care->wants_backstop || care->limit_bytes) &&
                                         care->objection && now_s > care->looked_s + LOOK_EVERY_S);
    bool measures = residency_needs_measuring(&guest->residency, now_s) ||
                    (limits && guest->limit_bytes && !care->limit_bytes);

    guest->backstop_bytes = backstop_bytes(hosted);
    if (care->is_busy || !(limits || looks || measures))
        return;

    if (hosted->process.pid > 0 && hosted->daemon->qemu_jobs < JOBS_AT_ONCE)
        start_job(hosted, measures, now_s);
    else if (hosted->process.pid < 0 && measures)
        residency_excuse(&guest->residency, guest->balloon.size_bytes);
}
