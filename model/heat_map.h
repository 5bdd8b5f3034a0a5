/* Which parts of a guest's RAM are in use, from one sampled page in each equal stretch of it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum heat { HEAT_HOT, HEAT_COLD, N_HEATS };

enum { HEAT_MAP_STRETCHES = 4096 };

/* A page is cold once it has been idle for this long, as it is then out of the working set. */
static const double COLD_AFTER_S = 40;

/* Starts zeroed, and then knows nothing. */
struct heat_map {
    uint64_t stretch_bytes;
    size_t n_stretches;
    uint64_t seen[N_HEATS][HEAT_MAP_STRETCHES / 64];
};

/* For a stretch whose sampled page is present. */
void heat_map_note(struct heat_map *map, size_t stretch, double idle_s);

/* Cold only if a sample in it or beside it says so, and none of those is hot. */
enum heat heat_map_at(const struct heat_map *map, uint64_t offset, uint64_t bytes);
