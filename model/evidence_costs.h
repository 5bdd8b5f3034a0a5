/* Fuses a guest's evidence into one set of costs, and says how far those can be relied on. */
#pragma once

#include "model/evidence.h"

/* The costs to plan with. Below the present size they are the worst that any source has seen or
 * foresees, down to @low_bytes. Above it they follow the last few seconds. See
 * struct ghost_view for @patience_s. */
void evidence_cautious_costs(const struct evidence *evidence, double patience_s, uint64_t low_bytes,
                             struct stall_costs *ret);

/* The costs to predict with. */
void evidence_likely_costs(const struct evidence *evidence, struct stall_costs *ret);

/* Outside these sizes the costs are guesses. to_bytes is 0 where nothing is left to gain. */
struct evidence_reach {
    uint64_t from_bytes;
    uint64_t to_bytes;
};

struct evidence_reach evidence_reach(const struct evidence *evidence);

/* Down to this size the costs are known well enough to go there in one step. */
uint64_t evidence_sure_from_bytes(const struct evidence *evidence);

/* Whether a guest of this size would have next to no cache left, or give up more than that. A
 * kernel that has to swap in a hurry takes hot pages too, and those come back one by one. */
bool evidence_nears_programs(const struct evidence *evidence, uint64_t size_bytes);

/* The size from which that is so, as far as it is filled. 0 without a working set, and where
 * programs have said what their memory is worth. */
uint64_t evidence_programs_bytes(const struct evidence *evidence);

/* The bytes that would be reloaded for each second of work. NAN without a ghost queue. */
double evidence_reloads_at(const struct evidence *evidence, uint64_t size_bytes);
