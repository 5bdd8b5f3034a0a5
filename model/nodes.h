/* Sets of NUMA nodes. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { MAX_NODES = 64 };

typedef uint64_t node_set;

static const node_set ALL_NODES = UINT64_MAX;

static inline node_set node_bit(unsigned node)
{
    return UINT64_C(1) << node;
}

static inline bool node_is_in(node_set set, unsigned node)
{
    return set >> node & 1;
}

/* The lowest from @node on, or MAX_NODES. */
static inline unsigned node_from(node_set set, unsigned node)
{
    return node < MAX_NODES && set >> node ? node + (unsigned)__builtin_ctzll(set >> node)
                                           : MAX_NODES;
}

#define FOR_EACH_NODE(node, set)                                                                   \
    for (unsigned(node) = node_from(set, 0); (node) < MAX_NODES;                                   \
         (node) = node_from(set, (node) + 1))
