/* A Mattson stack in groups, as in Zhou 3.2. Keys that were used at about the same time share a
 * group and have no order within it, so a use costs the same however deep its key lies. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Depths are right to about 1% of the stack's length, up to LRU_STACK_KEYS. Past that the stack
 * begins to forget its oldest keys. */
enum { LRU_STACK_KEYS = 8192, LRU_STACK_GROUPS = 256, LRU_STACK_WAYS = 16 };

/* Starts zeroed. */
struct lru_stack {
    uint32_t length;

    /* The newest is last. Each has the keys from its stamp up to the next one's. */
    size_t n_groups;
    struct lru_group {
        uint64_t stamp;
        double opened_s;
        uint32_t keys;
    } groups[LRU_STACK_GROUPS];

    struct lru_set {
        uint32_t keys[LRU_STACK_WAYS];
        /* 0 in an empty way. */
        uint64_t stamps[LRU_STACK_WAYS];
    } sets[2 * LRU_STACK_KEYS / LRU_STACK_WAYS];
};

/* Moves @key, a well-mixed hash, to the top. Returns the depth that it had, from 1, or 0 if it is
 * new. Time never goes back. */
uint32_t lru_stack_use(struct lru_stack *stack, uint32_t key, double now_s);

uint32_t lru_stack_used_since(const struct lru_stack *stack, double since_s);

/* When the key at @depth was last used, or -INFINITY if the stack is not that long. */
double lru_stack_time_at(const struct lru_stack *stack, uint32_t depth);

/* One page in 2^shift is sampled, so that the stack has room for @pages. At least 3. */
unsigned lru_stack_sample_shift(uint64_t pages);
