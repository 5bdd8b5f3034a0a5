/* A guest has all its RAM while it boots, whatever QEMU says of it, and is left that for a time. */
#pragma once

#include "policies/guest.h"

/* A reset empties the balloon and outdates all evidence. */
void boot_note_reset(struct guest *guest, double now_s);

/* For a guest that has just been found, whose QEMU is known to have given @stale_bytes since a
 * reset. */
void boot_doubt_size(struct guest *guest, uint64_t stale_bytes);

/* For a guest that has just been started. QEMU may have a target that is too little to boot in,
 * which nothing shows: the guest has all its RAM until its balloon driver loads. */
void boot_leave_whole(struct guest *guest, uint64_t defined_bytes, double now_s);

/* After a change to its max_bytes. */
void boot_follow_dimm(struct guest *guest, uint64_t was_max_bytes);

/* To be called for each sample. */
uint64_t boot_true_size(struct guest *guest, uint64_t reported_bytes, double now_s);

/* A guest that never speaks would keep the room that it was given to boot in. */
void boot_take_back_room(struct guest *guest, double now_s);

/* How far its target has been put off a stale size, so that its arrival will show. */
uint64_t boot_nudge_bytes(const struct guest *guest);
