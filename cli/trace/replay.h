/* What aerostat replay can do with traces. Each returns the exit status. */
#pragma once

#include "cli/trace/flags.h"
#include "cli/trace/knobs.h"

struct replay {
    const struct invocation *invocation;
    struct trace_flags flags;
    double knobs[N_KNOBS];
};

/* A memory this large is never filled. */
static inline uint32_t replay_pages(uint64_t pages)
{
    return pages < UINT32_MAX ? (uint32_t)pages : UINT32_MAX;
}

int replay_caches(struct replay *replay);
int replay_observers(struct replay *replay);
int replay_pool(struct replay *replay);
