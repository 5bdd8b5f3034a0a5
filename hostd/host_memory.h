/* The host's own account of its memory. These block. @root is empty but in tests. */
#pragma once

#include <sys/types.h>

#include "hostd/cgroup_path.h"
#include "policies/pool.h"

/* Counts the limits of @cgroup and those above it. */
int host_memory_read(const char *root, const struct cgroup_path *cgroup, struct host_memory *ret);

/* These two read only counters, so they never wait. The second is of a QEMU. */
int host_memory_read_meminfo(const char *root, struct host_memory *ret);
int host_memory_read_rss(const char *root, pid_t pid, uint64_t *ret_bytes,
                         uint64_t *ret_swapped_bytes);
