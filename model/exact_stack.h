/* Exact LRU depths of pages that are numbered from 1. Its memory follows the pages, not the uses.
 */
#pragma once

#include "model/recency.h"

/* 2 TiB of 4 KiB pages. */
enum { EXACT_STACK_MAX_PAGES = (1 << 29) - 1 };

/* Starts zeroed. */
struct exact_stack {
    struct recency recency;
    /* By page. 0 before its first use. */
    uint32_t *slots;
    size_t capacity;
    uint32_t length;
};

/* Makes room for the pages up to @last_id. Fails only with -ENOMEM. */
int exact_stack_reserve(struct exact_stack *stack, uint32_t last_id);
void exact_stack_clear(struct exact_stack *stack);

/* Both give the depth that a page has, from 1, or 0 if it is new. A use moves it to the top. */
uint32_t exact_stack_depth(const struct exact_stack *stack, uint32_t id);
uint32_t exact_stack_use(struct exact_stack *stack, uint32_t id);

/* Uses each page, and adds 1 at its depth. */
void exact_stack_count(struct exact_stack *stack, const uint32_t *ids, size_t n, double *at_depth);
