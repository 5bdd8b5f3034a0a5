#include "hostd/host_watch.h"

#include <string.h>

#include "common/log.h"
#include "hostd/daemon.h"
#include "hostd/guest_ram.h"

/* Finding one guest's QEMU takes a walk of /proc. */
enum { GUESTS_AT_ONCE = 8 };

struct reading {
    struct letter letter;
    struct daemon *daemon;
    /* The cgroup of all the guests whose own is known, if any is. */
    bool has_cgroup;
    struct cgroup_path cgroup;

    size_t n_guests;
    struct unplaced_guest {
        uint64_t serial;
        pid_t pid;
        char uuid[sizeof((struct guest_info *)NULL)->uuid];
        bool is_found;
        struct cgroup_path cgroup;
    } guests[GUESTS_AT_ONCE];

    int result;
    struct host_memory memory;
};

static void count_cgroup(struct reading *reading, const struct cgroup_path *cgroup)
{
    if (EXCHANGE(reading->has_cgroup, true))
        cgroup_path_keep_common(&reading->cgroup, cgroup);
    else
        reading->cgroup = *cgroup;
}

static void read_host(struct letter *letter)
{
    struct reading *reading = (struct reading *)letter;

    for (size_t i = 0; i < reading->n_guests; i++) {
        struct unplaced_guest *guest = &reading->guests[i];
        pid_t pid = guest->pid ?: guest_ram_find_process(guest->uuid);

        guest->is_found = pid > 0 && host_memory_find_cgroup("", pid, &guest->cgroup) == 0;
        if (guest->is_found)
            count_cgroup(reading, &guest->cgroup);
    }
    reading->result = host_memory_read("", &reading->cgroup, &reading->memory);
}

static void place_guest(struct hosted_guest *hosted, const struct reading *reading)
{
    for (size_t i = 0; i < reading->n_guests; i++) {
        if (reading->guests[i].serial == hosted->serial) {
            hosted->was_sought = true;
            hosted->has_cgroup = reading->guests[i].is_found;
            hosted->cgroup = reading->guests[i].cgroup;
        }
    }
}

/* Until its first sample, a guest that has just started holds nothing, and any other holds all. */
static void count_guest(struct pool_guests *guests, const struct hosted_guest *hosted)
{
    const struct guest *guest = &hosted->guest;
    uint64_t rss_bytes = guest->evidence.sample.rss_bytes;

    if (hosted->info.on_huge_pages)
        guests->huge_page_bytes += guest->max_bytes;
    else if (guest->sampled_s > 0 || !guest->booting)
        pool_count_guest(guests, guest->balloon.size_bytes, guest->max_bytes,
                         rss_bytes ?: SAMPLE_UNKNOWN);
}

static void take_reading(struct letter *letter)
{
    AUTO_FREE(memory) struct reading *reading = (struct reading *)letter;
    struct daemon *daemon = reading->daemon;
    struct host_watch *watch = &daemon->host;
    struct pool_guests guests = {0};

    watch->is_reading = false;
    if (reading->result < 0) {
        log_line("cannot read the host's memory, so the pool stays as it is: %s",
                 strerror(-reading->result));
        return;
    }

    for (size_t i = 0; i < daemon->n_guests; i++) {
        place_guest(daemon_guest(daemon, i), reading);
        count_guest(&guests, daemon_guest(daemon, i));
    }
    watch->memory = reading->memory;
    watch->has_read = true;
    pool_follow(&watch->sum, &watch->memory, &guests, &daemon->settings.of[SETTING_RESERVE]);
    daemon_update_pool(daemon);
}

void host_watch_tend(struct daemon *daemon)
{
    struct host_watch *watch = &daemon->host;

    watch->mailbox = watch->mailbox ?: mailbox_new(daemon->loop);
    struct reading *reading =
        watch->mailbox && !watch->is_reading ? calloc(1, sizeof *reading) : NULL;
    if (!reading)
        return;

    reading->letter = (struct letter){.work = read_host, .deliver = take_reading};
    reading->daemon = daemon;
    for (size_t i = 0; i < daemon->n_guests; i++) {
        const struct hosted_guest *hosted = daemon_guest(daemon, i);

        if (hosted->has_cgroup)
            count_cgroup(reading, &hosted->cgroup);
        if (!hosted->was_sought && reading->n_guests < GUESTS_AT_ONCE) {
            struct unplaced_guest *guest = &reading->guests[reading->n_guests++];

            *guest = (struct unplaced_guest){hosted->serial, hosted->info.pid, .is_found = false};
            memcpy(guest->uuid, hosted->info.uuid, sizeof guest->uuid);
        }
    }

    watch->is_reading = mailbox_run(watch->mailbox, &reading->letter) == 0;
    if (!watch->is_reading)
        free(reading);
}

void host_watch_stop(struct host_watch *watch)
{
    if (watch->mailbox && mailbox_wait_for_work(watch->mailbox))
        mailbox_free(STEAL(watch->mailbox));
}
