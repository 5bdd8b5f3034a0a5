/* Three modelled guests that look full, of which one is starved. */
#pragma once

#include "common/units.h"
#include "tests/unit/modelled_host.h"

struct trio {
    struct modelled_host host;
    struct modelled_guest *starved;
    struct modelled_guest *stream;
    struct modelled_guest *stale;
};

static inline void set_up(struct trio *trio, uint64_t pool_bytes, uint64_t each_bytes)
{
    modelled_host_init(&trio->host, pool_bytes);
    trio->starved = modelled_host_add(&trio->host, each_bytes, READS_AT_RANDOM, 500 * MIB);
    trio->stream = modelled_host_add(&trio->host, each_bytes, READS_A_STREAM, 0);
    trio->stale = modelled_host_add(&trio->host, each_bytes, READS_AT_RANDOM, 48 * MIB);
}
