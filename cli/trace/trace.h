/* A trace in batches, which a thread reads and numbers while the last ones are being used. */
#pragma once

#include "cli/trace/reader.h"

struct batch {
    size_t n;
    struct references references;
    /* The pages' numbers, from 1 in order of first use, and the highest so far. */
    uint32_t *ids;
    uint32_t last_id;
    /* The position in the trace of each page's next reference, or UINT64_MAX. */
    uint64_t *next_uses;
};

/* Each includes those before it. The future takes memory for the whole trace. */
enum trace_needs { NEEDS_PAGES, NEEDS_IDS, NEEDS_FUTURE };

struct trace;

/* "-" is standard input. These log their errors, and show progress on a terminal. */
int trace_open(const char *path, const struct trace_terms *terms, enum trace_needs needs,
               struct trace **ret);

/* Returns 0 at the end. The batch is valid until the next call. */
int trace_next(struct trace *trace, const struct batch **ret);

void trace_close(struct trace *trace);
DEFINE_AUTO_FREE(trace, struct trace, trace_close)

struct trace_facts {
    const char *name;
    const char *format;
    bool has_addresses;
    bool can_be_read_again;
    /* So far. */
    uint64_t references;
    uint64_t pages;
};

const struct trace_facts *trace_facts(const struct trace *trace);
