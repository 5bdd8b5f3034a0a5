/* The agent with no daemon: MemRx as it was published. */
#pragma once

#include "guest-agent/meter.h"

/* Measures for @seconds, and prints the what-if table for this machine. */
int alone_print_what_if(struct meter *meter, unsigned seconds);
