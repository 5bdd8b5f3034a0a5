/* What must hold in every world, judged by what its guests really have and by what the daemon has
 * been told, rather than by the controller's own books. */
#pragma once

#include "tests/sim/world.h"

/* Records the first, unless @holds. @inmate can be NULL. */
PRINTF(4, 5)
void invariant(struct world *world, const struct inmate *inmate, bool holds, const char *format,
               ...);

void invariants_note_finding(struct world *world, struct inmate *inmate);
/* Its latest sample is about to reach the controller, or a report is. */
void invariants_note_sample(struct world *world, struct inmate *inmate);
void invariants_note_word(struct world *world, struct inmate *inmate, uint64_t pinned_bytes);

/* Checks it too. */
void invariants_note_order(struct world *world, struct inmate *inmate, uint64_t target_bytes,
                           bool is_forced);

/* Its latest sample has reached the controller. @was_false is its guest's is_false before that. */
void invariants_check_sample(struct world *world, struct inmate *inmate, bool was_false);

void invariants_check_step(struct world *world);
