/* What follows from all that has been seen of a guest. */
#pragma once

#include "policies/guest.h"

/* Brings the mode, the bounds and the curves up to date. */
void guest_assess(struct guest *guest, double now_s);

/* What a guest has lately used, or would be clearly slower without. */
uint64_t assess_active_bytes(const struct stall_curve *curve, const struct age_curve *ages,
                             uint64_t max_bytes);
