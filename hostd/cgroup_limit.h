/* memory.high of a QEMU's own cgroup, above which the kernel swaps it out. Unlike the hard_limit of
 * libvirt's memtune, it never ends in the OOM killer. These block. @root is empty but in tests. */
#pragma once

#include <limits.h>
#include <stdint.h>
#include <sys/types.h>

#define NO_BACKSTOP "it has no backstop: "

/* Our limits are this much above a whole MiB, which tells them from anybody else's after a crash.
 * It is a whole number of the largest pages. */
enum { CGROUP_LIMIT_MARK_BYTES = 704 * 1024 };

struct cgroup_limit {
    char path[PATH_MAX];
    /* What Aerostat has set, now or in an earlier run, or 0. */
    uint64_t bytes;
};

/* Returns NULL, or else why it must not be set. */
const char *cgroup_limit_find(const char *root, pid_t pid, struct cgroup_limit *ret);

/* Rounds down to a MiB, and lifts it for 0. Returns when the kernel has swapped out what it can. */
int cgroup_limit_set(struct cgroup_limit *limit, uint64_t bytes);
