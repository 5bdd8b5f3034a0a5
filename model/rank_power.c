#include "model/rank_power.h"

struct rank_power rank_power_of(const struct dram_part *part)
{
    size_t ready = 0;

    while (ready + 1 < part->n_states && part->states[ready + 1].exit_s == 0)
        ready++;

    return (struct rank_power){{
        [REST_AWAKE] = part->states[ready].watts,
        [REST_COLD] = part->states[part->static_state].watts,
        [REST_EMPTY] = part->states[dram_part_deepest_state(part)].watts,
    }};
}
