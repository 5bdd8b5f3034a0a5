/* The size below which a guest is never taken, and the room that it keeps above that. */
#pragma once

#include <stdint.h>

#include "model/evidence.h"
#include "model/growth.h"

/* What the guest cannot reclaim or swap, plus a margin. It stays at @previous_bytes for as long as
 * that is enough and not far too much, so that a guest on its floor is left in peace. */
uint64_t floor_bytes(const struct evidence *evidence, uint64_t size_bytes, uint64_t max_bytes,
                     uint64_t previous_bytes);

/* Enough to grow as fast as it has before, until a grant reaches it. As steady as the floor. */
uint64_t floor_headroom_bytes(const struct evidence *evidence, const struct growth *growth,
                              uint64_t previous_bytes);

/* How much of its floor and headroom comes before other guests' guarantees. Memory that a guest
 * really pins is backed by the host, so one that claims more grows only a step at a time. */
uint64_t floor_firm_bytes(uint64_t floor_bytes, uint64_t headroom_bytes, uint64_t size_bytes,
                          uint64_t backed_bytes);
