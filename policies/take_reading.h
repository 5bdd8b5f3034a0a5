/* What the history keeps of a guest. */
#pragma once

#include "model/reading.h"
#include "policies/guest.h"

/* All but its time and its number. False while the guest is still being measured. One that cannot
 * be measured needs what it has. */
bool take_reading(const struct guest *guest, double now_s, struct reading *ret);
