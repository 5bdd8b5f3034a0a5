/* The kernel's view: NUMA nodes and memory blocks. These block. @root is "" but in tests. */
#pragma once

#include <sched.h>

#include "common/problem.h"
#include "model/nodes.h"

/* ZONE_OTHER is memory for old devices' DMA, or a block that has more than one zone. */
enum zone { ZONE_OTHER, ZONE_NORMAL, ZONE_MOVABLE };

enum { NO_PLACE = -1 };

/* Starts zeroed. */
struct machine {
    /* Those with DRAM, and those with memory of another kind, which is left alone. */
    node_set nodes;
    node_set foreign_nodes;
    struct machine_node {
        uint64_t bytes;
        cpu_set_t cpus;
        /* Those with memory that are about as near to its CPUs as any is. */
        node_set near;
    } node[MAX_NODES];

    /* The online ones, in order. There are none without memory hotplug. */
    uint64_t block_bytes;
    size_t n_blocks;
    struct block {
        uint32_t number;
        enum zone zone;
        /* NO_PLACE for one that lies in several. */
        int node;
        int domain;
    } * blocks;
};

/* @dimm_bytes is what the firmware says that the host has, or 0. */
int sysfs_read_machine(const char *root, uint64_t dimm_bytes, struct machine *ret,
                       struct problem *why);

/* NULL if it was not online. */
struct block *machine_block(const struct machine *machine, uint64_t number);

/* From a list such as "0-3,8". */
node_set sysfs_read_nodes(const char *text);

struct node_memory {
    uint64_t total_bytes;
    /* Free, or cache that has not been used lately. */
    uint64_t spare_bytes;
    bool has_huge_pages;
};

void sysfs_read_node_memory(const char *root, unsigned node, struct node_memory *ret);
