/* The agent's side of the eBPF probes on the page cache. They are attached for as much of the time
 * as their budget pays for. */
#pragma once

#include "guest-agent/memory.h"
#include "model/reuse_profile.h"

struct accesses;

int accesses_open(const struct memory *memory, struct accesses **ret);

/* Becomes readable when accesses_drain() should not wait for its usual turn. */
int accesses_fd(const struct accesses *accesses);

/* Takes in the events since the last call, and attaches or detaches. */
void accesses_drain(struct accesses *accesses);

/* Starts a burst now, from a small budget of its own. */
void accesses_look_again(struct accesses *accesses);

struct reuse_profile *accesses_profile(struct accesses *accesses);
