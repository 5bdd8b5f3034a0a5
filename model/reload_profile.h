/* Joins the ghost queue to the measured waits (MemRx 3.4): what the sampled reloads of an epoch
 * cost, by the size that would have avoided them. */
#pragma once

#include <stdint.h>

#include "common/report.h"

/* The fixed budget: 1.5 MiB of ghost queue. */
enum { RELOAD_PROFILE_KEYS = 1 << 16 };

struct reload_profile;

/* Each sampled key stands for @bytes_per_key of memory. */
struct reload_profile *reload_profile_new(uint64_t bytes_per_key);
void reload_profile_free(struct reload_profile *profile);

void reload_profile_evict(struct reload_profile *profile, uint32_t key);

/* @held_bytes is the memory that held pages at that moment, so that the result is a size that
 * stays true while the balloon moves. */
void reload_profile_reload(struct reload_profile *profile, uint32_t key, uint64_t held_bytes);

/* The page is back, though nobody asked for it. */
void reload_profile_forget(struct reload_profile *profile, uint32_t key);

/* A thread was blocked on a key that was reloaded just before. Readahead has no such call. */
void reload_profile_wait(struct reload_profile *profile, uint32_t key, uint64_t wait_ns);

/* Ends the epoch. Fills the points, and the fields about them, of a report that has held_bytes. */
void reload_profile_flush(struct reload_profile *profile, struct report *report);
