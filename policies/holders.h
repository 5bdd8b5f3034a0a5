/* Guests that have more than their share, or ask for it, for a reason that no policy weighs: a
 * hold, a claim that nothing bears out, or a balloon that does not follow. */
#pragma once

#include "policies/guest.h"

/* The operator's holds give way where another guest would otherwise lack its floor or its min. */
void holders_loosen(uint64_t pool_bytes, struct guest *const *guests, size_t n_guests,
                    struct claim *claims);

/* Where a guest ignores its balloon and has a backstop, what it holds is only asked for. */
void holders_apply_backstop(const struct guest *guest, struct claim *claim);

/* Notes a limit that the host has not kept to. */
void holders_check_limit(struct guest *guest, double now_s);

/* Raises each lower bound to what is asked, as far as the other guests' guarantees allow. */
void holders_admit(uint64_t pool_bytes, struct guest *const *guests, size_t n_guests,
                   struct claim *claims);
