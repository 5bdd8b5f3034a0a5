/* The host's own account of its memory. These block. @root is empty but in tests. */
#pragma once

#include <sys/types.h>

#include "policies/pool.h"

/* A memory cgroup's folder under /sys/fs/cgroup, for either version. Empty for the root. */
struct cgroup_path {
    char text[256];
};

/* Counts the limits of @cgroup and those above it. */
int host_memory_read(const char *root, const struct cgroup_path *cgroup, struct host_memory *ret);

/* These two read only counters, so they never wait. The second is of a QEMU. */
int host_memory_read_meminfo(const char *root, struct host_memory *ret);
int host_memory_read_rss(const char *root, pid_t pid, uint64_t *ret_bytes,
                         uint64_t *ret_swapped_bytes);

/* The cgroup that a QEMU is in, and the lowest that it may share with others. */
int host_memory_find_own_cgroup(const char *root, pid_t pid, struct cgroup_path *ret);
int host_memory_find_cgroup(const char *root, pid_t pid, struct cgroup_path *ret);

/* Where the part that libvirt has made for one guest begins, or NULL. */
char *cgroup_path_libvirts_part(struct cgroup_path *cgroup);

/* Cuts @cgroup back to the folder that holds @other too. */
void cgroup_path_keep_common(struct cgroup_path *cgroup, const struct cgroup_path *other);
