/* What must hold once a world's faults are over. Its liars go on lying. */
#pragma once

#include "tests/sim/world.h"

/* Lets the world settle, and then puts it to each trial. */
void trials_run(struct world *world);
