/* The size below which a guest is never taken. */
#pragma once

#include <stdint.h>

#include "model/evidence.h"

/* What the guest cannot reclaim or swap, plus a margin. It stays at @previous_bytes for as long as
 * that is enough and not far too much, so that a guest on its floor is left in peace. */
uint64_t floor_bytes(const struct evidence *evidence, uint64_t size_bytes, uint64_t max_bytes,
                     uint64_t previous_bytes);
