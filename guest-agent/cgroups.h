/* Reclaim by cgroup v2, which also reaches the cache of files that a process only reads. It sets no
 * limit, and takes no process out of another's cgroup, so systemd has nothing to fight over. */
#pragma once

#include "guest-agent/nices.h"

/* Has the kernel take @bytes from the cgroup of @pid, and returns how much it gave. -EOPNOTSUPP
 * unless all that is in that cgroup has at least this @nice. Blocks. */
int64_t cgroups_reclaim(uint32_t pid, int nice, const struct nices *nices, uint64_t bytes);

/* Whether its cgroup, or one above, limits its I/O, or limits or protects its memory. With cgroup
 * v1, any but the root may. */
bool cgroups_govern(uint32_t pid);

/* Moves the caller to a cgroup for this @nice, if it is in none and nobody manages them. */
void cgroups_enter(int nice);
