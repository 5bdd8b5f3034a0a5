/* An exact LRU stack that stores no pages. Each use takes the next slot on a line and leaves a hole
 * in the page's last one, so a page's depth is the slots since its own, less the holes among them.
 *
 * A hole is one bit, and a tree of 16 counts to a node sums the bits. For a million pages that is
 * under 1 MiB, which stays in the CPU's cache, and a use adds one vector at each of four levels. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { RECENCY_FAN = 16, RECENCY_MAX_LEVELS = 7 };

/* Slots count from 1. */
struct recency {
    uint32_t n_slots;
    uint32_t next_slot;
    uint64_t *holes;

    /* For each word of holes, and then for each node: the holes in its later siblings. */
    unsigned n_levels;
    uint32_t *levels[RECENCY_MAX_LEVELS];
    size_t bytes;
};

/* Fails only with -ENOMEM. */
int recency_init(struct recency *recency, uint32_t n_slots);
void recency_clear(struct recency *recency);

/* The line is full sooner or later. Then its owner gives each of its @n_pages the slot that
 * recency_packed_slot() says, and restarts it. */
void recency_restart(struct recency *recency, uint32_t n_pages);

static inline bool recency_is_full(const struct recency *recency)
{
    return recency->next_slot == recency->n_slots;
}

/* 1 for the latest. */
static inline uint32_t recency_depth(const struct recency *recency, uint32_t slot)
{
    uint32_t holes = (uint32_t)__builtin_popcountll(recency->holes[slot / 64] >> slot % 64);

    for (uint32_t level = 0, at = slot / 64; level < recency->n_levels; level++, at /= RECENCY_FAN)
        holes += recency->levels[level][at];
    return recency->next_slot - slot - holes;
}

static inline uint32_t recency_packed_slot(const struct recency *recency, uint32_t slot,
                                           uint32_t n_pages)
{
    return n_pages + 1 - recency_depth(recency, slot);
}

static inline void recency_leave(struct recency *recency, uint32_t slot)
{
    typedef uint32_t node __attribute__((vector_size(4 * RECENCY_FAN), aligned(4), may_alias));
    static const uint32_t STEP[2 * RECENCY_FAN] = {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};

    recency->holes[slot / 64] |= UINT64_C(1) << slot % 64;
    for (uint32_t level = 0, at = slot / 64; level < recency->n_levels; level++, at /= RECENCY_FAN)
        *(node *)&recency->levels[level][at - at % RECENCY_FAN] +=
            *(const node *)&STEP[RECENCY_FAN - at % RECENCY_FAN];
}
