/* A machine's power domains: the smallest ranges of memory that can rest alone. They come from the
 * operator's map, or else from the firmware's, or else are its NUMA nodes. */
#pragma once

#include "common/json.h"
#include "model/rank_power.h"
#include "topology/domain_map.h"
#include "topology/sysfs.h"

enum domain_source { FROM_CONFIGURATION, FROM_FIRMWARE, FROM_NODES, FROM_SOCKETS };

/* Starts zeroed. */
struct topology {
    struct inventory inventory;
    /* Empty for another machine. */
    struct machine machine;

    /* Why each map is not used. */
    struct problem firmware_problem;
    struct problem own_problem;

    enum domain_source source;
    size_t n_domains;
    struct domain {
        struct mapped_domain mapped;
        int node;
        uint64_t bytes;
        /* As many as the inventory suggests, where its map does not say. */
        double ranks;
    } domains[MAX_DOMAINS];

    const char *part;
    bool part_is_assumed;
    struct rank_power power;
};

void topology_free(struct topology *topology);
DEFINE_AUTO_FREE(topology, struct topology, topology_free)

/* Of this host. It blocks. @own can be NULL. */
int topology_read(const char *root, const struct domain_map *own, struct topology *ret,
                  struct problem *why);

/* Of another machine, whose inventory is filled in. Fails only with -ENOMEM. */
int topology_infer(struct topology *topology);

static inline double topology_watts(const struct topology *topology, size_t domain, enum rest rest)
{
    return topology->domains[domain].ranks * topology->power.watts[rest];
}

double topology_awake_watts(const struct topology *topology);

/* All that aerostat ranks shows without a daemon. */
json_object *topology_describe(const struct topology *topology);
