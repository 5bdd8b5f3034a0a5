/* A rank's background power, by what it holds. Accesses cost the same wherever their pages lie. */
#pragma once

#include "model/dram_part.h"

enum { MAX_DOMAINS = 256 };

/* With hot pages it stays ready. With cold ones, or free memory that may be used at any time, it
 * powers down. Offline, it stays in its lowest state. */
enum rest { REST_AWAKE, REST_COLD, REST_EMPTY, N_RESTS };

struct rank_power {
    double watts[N_RESTS];
};

struct rank_power rank_power_of(const struct dram_part *part);
