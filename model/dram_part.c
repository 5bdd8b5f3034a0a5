#include "model/dram_part.h"

#include <math.h>

static double exit_joules(const struct dram_state *state)
{
    return state->exit_s * state->exit_watts;
}

void dram_part_set_thresholds(struct dram_part *part)
{
    part->states[0].after_s = 0;

    for (struct dram_state *state = part->states + 1; state < part->states + part->n_states;
         state++) {
        if (!isnan(state->after_s))
            continue;

        state->after_s = 0;
        for (const struct dram_state *other = part->states; other < state; other++) {
            double saved_watts = other->watts - state->watts;
            double repaid_s = (exit_joules(state) - exit_joules(other)) / saved_watts;

            state->after_s = fmax(state->after_s, saved_watts > 0 ? repaid_s : INFINITY);
        }
    }
}

size_t dram_part_deepest_state(const struct dram_part *part)
{
    size_t deepest = 0;

    for (size_t i = 1; i < part->n_states; i++)
        deepest = part->states[i].watts < part->states[deepest].watts ? i : deepest;
    return deepest;
}

struct dimm_temperature dram_steady_temperature(const struct dram_heat *heat, double dram_watts,
                                                double buffer_watts)
{
    return (struct dimm_temperature){
        heat->ambient_c + dram_watts * heat->dram_to_air + buffer_watts * heat->buffer_to_dram,
        heat->ambient_c + buffer_watts * heat->buffer_to_air + dram_watts * heat->dram_to_buffer,
    };
}

void dram_approach_temperature(const struct dram_heat *heat, struct dimm_temperature *now,
                               struct dimm_temperature steady, double elapsed_s)
{
    now->dram_c -= (steady.dram_c - now->dram_c) * expm1(-elapsed_s / heat->dram_time_constant_s);
    now->buffer_c -=
        (steady.buffer_c - now->buffer_c) * expm1(-elapsed_s / heat->buffer_time_constant_s);
}
