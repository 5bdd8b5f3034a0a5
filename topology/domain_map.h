/* A claim of which physical addresses rest together: the firmware's, or an operator's. */
#pragma once

#include "model/rank_power.h"
#include "topology/inventory.h"

enum { MAX_DOMAIN_RANGES = 8 };

struct mapped_domain {
    char name[96];
    size_t n_ranges;
    struct range ranges[MAX_DOMAIN_RANGES];
    /* 0 where it is not known. */
    unsigned ranks;
    /* The names of its DIMMs' temperature sensors, with a space on each side. */
    char sensors[192];
};

/* Starts zeroed. */
struct domain_map {
    size_t n;
    struct mapped_domain domains[MAX_DOMAINS];
};

static inline bool ranges_overlap(struct range a, struct range b)
{
    return a.first <= b.last && b.first <= a.last;
}

bool mapped_domain_overlaps(const struct mapped_domain *domain, struct range range);
uint64_t mapped_domain_bytes(const struct mapped_domain *domain);

/* DIMMs that share a range are interleaved, and so one domain. Fails unless the map is plausible.
 */
int domain_map_from_firmware(const struct inventory *inventory, struct domain_map *ret,
                             struct problem *why);

/* A [domain NAME] of the configuration, and then each of its keys. */
int domain_map_begin(struct domain_map *map, const char *name, struct problem *why);
int domain_map_set(struct domain_map *map, const char *key, const char *value, struct problem *why);

bool domain_maps_equal(const struct domain_map *a, const struct domain_map *b);

/* As sections, with every value in its plainest form. */
void domain_map_print(const struct domain_map *map);
