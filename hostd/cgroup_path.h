/* Where a QEMU is among the memory cgroups. @root is empty but in tests. */
#pragma once

#include <sys/types.h>

/* A memory cgroup's folder under /sys/fs/cgroup, for either version. Empty for the root. */
struct cgroup_path {
    char text[256];
};

/* The cgroup that a QEMU is in, and the lowest that it may share with others. */
int cgroup_path_find_own(const char *root, pid_t pid, struct cgroup_path *ret);
int cgroup_path_find_shared(const char *root, pid_t pid, struct cgroup_path *ret);

/* Where the part that libvirt has made for one guest begins, or NULL. */
char *cgroup_path_libvirts_part(struct cgroup_path *cgroup);

/* Cuts @cgroup back to the folder that holds @other too. */
void cgroup_path_keep_common(struct cgroup_path *cgroup, const struct cgroup_path *other);
