/* What a guest's programs can release, as costs: a byte is worth the time to make it again. */
#pragma once

#include "common/working_set.h"
#include "model/stall_curve.h"

/* Below @held_bytes, the offer goes before any memory that is dearer. Above, what its programs
 * want saves the time that they lose. All of their bytes are taken to be worth the same. */
void offer_costs_add(struct stall_costs *costs, const struct working_set *set, uint64_t held_bytes);
