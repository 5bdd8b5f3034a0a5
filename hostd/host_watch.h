/* Keeps the pool in step with the host. Its files are read on a thread, since a host that is short
 * of memory can be slow to answer. */
#pragma once

#include "balloon-driver/driver.h"
#include "hostd/host_memory.h"

struct daemon;

/* A guest's QEMU, as far as it has been found. */
struct qemu_process {
    /* Never given to another guest. */
    uint64_t serial;
    char uuid[sizeof((struct guest_info *)NULL)->uuid];
    pid_t pid;

    bool was_sought;
    bool has_cgroup;
    struct cgroup_path cgroup;
    /* From the same moment as the host's figures, or 0. */
    uint64_t rss_bytes;
};

/* Starts zeroed. */
struct host_watch {
    bool is_reading;
    bool has_read;
    /* The pool lacks what a guest holds that was already running when it was found. */
    bool lacks_a_guest;
    double lacks_since_s;
    /* When each QEMU was last read too, as it was for the figures below. */
    double counted_s;
    struct host_memory memory;
    struct pool_sum sum;
};

/* To be called once a second. The pool changes when the reading is
 * done. */
void host_watch_tend(struct daemon *daemon);

/* For a guest that was running before it was found. */
void host_watch_note_guest(struct daemon *daemon);

/* Whether a plan should wait for a reading. Only for a few seconds, since one can hang. */
bool host_watch_is_behind(const struct host_watch *watch);
