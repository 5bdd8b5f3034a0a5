#include "hostd/host_watch.h"

#include <string.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "hostd/daemon.h"
#include "hostd/guest_ram.h"

/* Finding one guest's QEMU takes a walk of /proc. */
enum { SOUGHT_AT_ONCE = 8 };

/* On a large host the QEMUs are not read each time, unless its free memory has moved by this share.
 */
static const double QEMUS_EACH_SECOND = 100;
static const double NOTABLE_CHANGE = 1.0 / 256;

static const double LONGEST_WAIT_S = 3;

struct host_job {
    struct letter letter;
    struct daemon *daemon;
    int result;
    /* At first the latest that counted. */
    struct host_memory memory;
    bool counts;
    uint64_t last_serial;

    /* In the order of the daemon's guests when it began. */
    size_t n_processes;
    struct qemu_process processes[];
};

static void seek(struct qemu_process *process)
{
    process->was_sought = true;
    process->pid = process->pid ?: guest_ram_find_process(process->uuid);
    process->has_cgroup =
        process->pid > 0 && cgroup_path_find_shared("", process->pid, &process->cgroup) == 0;
}

static bool has_changed(const struct host_memory *was, const struct host_memory *now)
{
    uint64_t notable = scale_u64(now->total_bytes, NOTABLE_CHANGE);

    return distance_u64(was->available_bytes, now->available_bytes) > notable ||
           distance_u64(was->cgroup_room_bytes, now->cgroup_room_bytes) > notable;
}

static void read_host(struct letter *letter)
{
    struct host_job *job = (struct host_job *)letter;
    struct qemu_process *end = job->processes + job->n_processes;
    struct cgroup_path common = {""};
    bool has_common = false;
    unsigned sought = 0;

    for (struct qemu_process *process = job->processes; process < end; process++) {
        if (!process->was_sought && (process->pid > 0 || sought++ < SOUGHT_AT_ONCE))
            seek(process);
        if (process->has_cgroup && !EXCHANGE(has_common, true))
            common = process->cgroup;
        if (process->has_cgroup)
            cgroup_path_keep_common(&common, &process->cgroup);
    }

    struct host_memory was = job->memory;
    job->result = host_memory_read("", &common, &job->memory);
    job->counts |= has_changed(&was, &job->memory);

    for (struct qemu_process *process = job->processes; process < end; process++)
        if (process->pid > 0 && job->counts)
            host_memory_read_rss("", process->pid, &process->rss_bytes, &(uint64_t){0});
}

/* With nothing known of it, a new guest holds nothing, and any other holds all. */
static void count_guest(struct pool_guests *guests, const struct hosted_guest *hosted)
{
    const struct guest *guest = &hosted->guest;
    uint64_t rss_bytes = hosted->process.rss_bytes ?: guest->evidence.sample.rss_bytes;

    guests->has_limits |= hosted->care.limit_bytes > 0;
    if (hosted->info.on_huge_pages)
        guests->huge_page_bytes += guest->max_bytes;
    else if (rss_bytes || guest->sampling.latest_s > 0 || !guest->booting)
        pool_count_guest(guests, guest->balloon.committed_bytes, guest->max_bytes,
                         rss_bytes ?: SAMPLE_UNKNOWN);
}

static void finish_job(struct letter *letter)
{
    AUTO_FREE(memory) struct host_job *job = (struct host_job *)letter;
    struct daemon *daemon = job->daemon;
    struct host_watch *watch = &daemon->host;
    struct pool_guests guests = {0};

    watch->is_reading = false;
    if (job->result < 0) {
        watch->lacks_a_guest = false;
        log_line("cannot read the host's memory, so the pool stays as it is: %s",
                 strerror(-job->result));
        return;
    }

    for (size_t i = 0; i < daemon->n_guests; i++) {
        struct hosted_guest *hosted = daemon_guest(daemon, i);

        if (i < job->n_processes && job->processes[i].serial == hosted->process.serial)
            hosted->process = job->processes[i];
        count_guest(&guests, hosted);
    }
    if (watch->lacks_a_guest && job->last_serial != daemon->last_serial) {
        host_watch_tend(daemon);
        return;
    }
    if (!job->counts)
        return;

    watch->lacks_a_guest = false;
    watch->memory = job->memory;
    block_mover_count_offline(&daemon->placement.blocks, &watch->memory);
    watch->has_read = true;
    watch->counted_s = clock_now_s();
    pool_follow(&watch->sum, &watch->memory, &guests, &daemon->settings.of[SETTING_RESERVE],
                watch->counted_s);
    daemon_update_pool(daemon);
}

void host_watch_tend(struct daemon *daemon)
{
    struct host_watch *watch = &daemon->host;

    struct host_job *job = !watch->is_reading && ev_is_active(&daemon->tick)
                               ? calloc(1, sizeof *job + daemon->n_guests * sizeof *job->processes)
                               : NULL;
    if (!job)
        return;

    job->letter = (struct letter){.work = read_host, .deliver = finish_job};
    job->daemon = daemon;
    job->memory = watch->memory;
    job->last_serial = daemon->last_serial;
    job->counts = watch->lacks_a_guest ||
                  clock_now_s() >= watch->counted_s + (double)daemon->n_guests / QEMUS_EACH_SECOND;
    job->n_processes = daemon->n_guests;
    for (size_t i = 0; i < daemon->n_guests; i++)
        job->processes[i] = daemon_guest(daemon, i)->process;

    watch->is_reading = mailbox_run(daemon->mailbox, &job->letter) == 0;
    if (!watch->is_reading)
        free(job);
}

void host_watch_note_guest(struct daemon *daemon)
{
    if (!EXCHANGE(daemon->host.lacks_a_guest, true))
        daemon->host.lacks_since_s = clock_now_s();
    host_watch_tend(daemon);
}

bool host_watch_is_behind(const struct host_watch *watch)
{
    return watch->lacks_a_guest && clock_now_s() < watch->lacks_since_s + LONGEST_WAIT_S;
}
