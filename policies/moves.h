/* The plan is bold, since it has to see past a cliff. The moves towards it are careful. */
#pragma once

#include "policies/guest.h"

/* Whether the plan would make the guest faster by enough to take memory from another for it. */
bool moves_guest_is_waiting(const struct guest *guest);

/* Sets targets, given each guest's claim with its planned size. */
void moves_make(uint64_t pool_bytes, struct guest *const *guests, size_t n_guests, double now_s);
