/* The agent's side of the eBPF probes. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/report.h"
#include "guest-agent/memory.h"
#include "model/wait_model.h"

struct probes;

/* Loads and attaches the probes. On failure, @ret_why says what is missing. */
int probes_open(const struct memory *memory, struct probes **ret, const char **ret_why);

/* Becomes readable when probes_drain() should not wait for its usual turn. */
int probes_fd(const struct probes *probes);

/* Whether the guest has reloaded anything lately. */
bool probes_see_paging(const struct probes *probes);

/* Takes in the events since the last call. @memory has just been read. */
void probes_drain(struct probes *probes, const struct memory *memory);

/* Calls @serve with each struct region, on the calling thread and for good. What that
 * thread reloads is counted apart. */
void probes_serve_regions(struct probes *probes, int (*serve)(void *, void *, size_t),
                          void *context);
void probes_want_regions(struct probes *probes, bool wants);

/* What that thread has reloaded, and the part of it that came from swap. */
uint64_t probes_read_back_bytes(const struct probes *probes);
uint64_t probes_swapped_back_bytes(const struct probes *probes);

/* Ends the epoch: gives its waits, and fills the report's points. -EAGAIN means that the guest
 * pages but its waits cannot be watched, so that the report would show too little. */
int probes_end_epoch(struct probes *probes, const struct memory *memory, struct waits *ret_waits,
                     struct report *report);
