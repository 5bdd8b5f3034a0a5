/* The nodes that processes may take memory from. These block. */
#pragma once

#include <sys/types.h>

#include "model/nodes.h"

/* By its cpuset. */
node_set bindings_allowed_nodes(pid_t pid);

/* Of the policy in a line of numa_maps, such as "7f00 bind=static:0-1 ...". ALL_NODES for one that
 * neither binds nor prefers. */
node_set bindings_policy_nodes(const char *line);

/* Those of @nodes that some process is confined to, by its cpuset or as numactl does it. It would
 * run out of memory there, however much the host has elsewhere. */
node_set bindings_find_bound_nodes(node_set nodes);
