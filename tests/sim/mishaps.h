/* What befalls a world. */
#pragma once

#include "tests/sim/world.h"

/* Gives a world that has only its seed a pool, a policy and guests. */
void mishaps_populate(struct world *world);

/* One thing, at random. */
void mishaps_strike(struct world *world);

void mishaps_end_faults(struct world *world);

void mishaps_crash(struct world *world, double down_s);

void mishaps_surge(struct world *world, struct inmate *inmate, uint64_t bytes,
                   uint64_t bytes_per_s);
