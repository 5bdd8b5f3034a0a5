/* The default pool: what the host can spare. */
#pragma once

#include <stdint.h>

/* Updates @pool_bytes, but not for changes too small to be worth a move. @in_guests_bytes is the
 * host's memory that the guests' RAM takes up now. */
int host_pool_follow(uint64_t in_guests_bytes, uint64_t *pool_bytes);
