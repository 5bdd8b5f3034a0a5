/* What a kind of DRAM draws. Powers are for a whole rank. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { DRAM_MAX_STATES = 6 };

struct dram_state {
    char name[24];
    /* With refreshing. */
    double watts;
    /* To get from here to the active state. */
    double exit_s;
    double exit_watts;
    /* How long a rank idles before it enters. NAN leaves that to dram_part_set_thresholds(). */
    double after_s;
};

struct dram_part {
    char description[96];
    /* The first is the active one, and the rest are ever slower to leave. */
    size_t n_states;
    struct dram_state states[DRAM_MAX_STATES];
    /* The one in which a static policy keeps idle ranks. */
    size_t static_state;

    /* What one access by a CPU takes, and what data takes beyond the active state's power. */
    double access_s;
    double bytes_per_s;
    double read_watts;
    double write_watts;

    unsigned ranks_per_dimm;
    /* A fully buffered DIMM's buffer, which relays the traffic of the DIMMs behind it. */
    struct dram_buffer {
        unsigned dimms_per_channel;
        double idle_watts;
        double last_idle_watts;
        double local_watts;
        double forwarding_watts;
    } buffer;

    /* All 0 if it is not known. The resistances are in kelvins for each watt. */
    struct dram_heat {
        double ambient_c;
        double dram_to_air;
        double buffer_to_air;
        double dram_to_buffer;
        double buffer_to_dram;
        double dram_time_constant_s;
        double buffer_time_constant_s;
    } heat;
};

/* A state's break-even time: the idle spell for which it costs, with leaving it, the same as the
 * best of the states before it. INFINITY for one that never pays. */
void dram_part_set_thresholds(struct dram_part *part);

/* The one that draws least. */
size_t dram_part_deepest_state(const struct dram_part *part);

struct dimm_temperature {
    double dram_c;
    double buffer_c;
};

/* Equations 1 to 3 of "Energy and Thermal Aware Buffer Cache Replacement Algorithm". */
struct dimm_temperature dram_steady_temperature(const struct dram_heat *heat, double dram_watts,
                                                double buffer_watts);
void dram_approach_temperature(const struct dram_heat *heat, struct dimm_temperature *now,
                               struct dimm_temperature steady, double elapsed_s);
