/* What follows from all that has been seen of a guest. */
#pragma once

#include "policies/guest.h"

/* Brings the mode, the bounds and the curves up to date. */
void guest_assess(struct guest *guest, double now_s);
