/* Traces for tests, and the plainest LRU stack there is, to judge others by. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "common/util.h"

struct seeded_trace {
    size_t n;
    uint64_t *pages;
    uint32_t *ids;
    uint32_t last_id;
};

/* Spells of loops, repeats, and even and skewed draws, from the pages below @n_pages. */
struct seeded_trace *seeded_trace_new(uint64_t seed, size_t n, uint32_t n_pages);
struct seeded_trace *seeded_trace_of(const uint64_t *pages, size_t n);
struct seeded_trace *seeded_trace_loop(uint32_t n_pages, size_t rounds);

void seeded_trace_free(struct seeded_trace *trace);
DEFINE_AUTO_FREE(trace, struct seeded_trace, seeded_trace_free)

/* Starts zeroed. The latest is first. */
struct plain_stack {
    size_t n;
    uint32_t ids[4096];
};

/* From 1, or 0 if it is absent. */
uint32_t plain_stack_depth(const struct plain_stack *stack, uint32_t id);
uint32_t plain_stack_use(struct plain_stack *stack, uint32_t id);
void plain_stack_remove(struct plain_stack *stack, uint32_t id);

uint64_t plain_lru_misses(const struct seeded_trace *trace, uint64_t pages);
