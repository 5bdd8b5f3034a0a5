/* Which node each guest's hot and cold pages should be in. Hot pages get the fewest nodes, cold
 * ones what those leave and then the fewest more, and the rest are emptied. The nodes that are kept
 * are those that would cost most to empty, and a page stays where it is if it can. */
#pragma once

#include "model/heat_map.h"
#include "model/nodes.h"
#include "model/rank_power.h"

struct packed_guest {
    uint64_t bytes[N_HEATS][MAX_NODES];
    /* What its curve says that it will take, which counts as hot, or give up, which is cold first.
     */
    uint64_t growth_bytes;
    uint64_t shrink_bytes;
    /* Where it may be at all, and where its hot pages are near its CPUs. */
    node_set allowed;
    node_set near;
    /* Its pages cannot be moved. The plan also sets this for one that fits nowhere. */
    bool stays;

    uint64_t planned[N_HEATS][MAX_NODES];
};

struct packing {
    node_set nodes;
    struct packed_node {
        uint64_t bytes;
        /* In use, but not as guests' RAM. */
        uint64_t host_bytes;
        /* 0 for no limit. */
        uint64_t most_hot_bytes;
        /* None of it may go offline. The plan adds the nodes that guests are bound to. */
        bool stays_online;
        /* Under the plan before. */
        enum rest was;

        enum rest rest;
        uint64_t planned[N_HEATS];
        /* All that it must have online. */
        uint64_t kept_bytes;
    } node[MAX_NODES];

    struct packed_guest *guests;
    size_t n_guests;
    /* What must be free and online. */
    uint64_t spare_bytes;
    /* An empty rank draws less than one with cold pages. */
    bool emptying_saves;

    /* The nodes that are not to be emptied, in the order in which they are filled. */
    size_t n_open;
    unsigned order[MAX_NODES];
    /* Those that hold pages which have to leave. */
    node_set vacating;
};

/* Kept free on a node, for the kernel's watermarks and so that two nodes can trade pages. */
static inline uint64_t packing_margin_bytes(uint64_t node_bytes)
{
    return node_bytes / 16;
}

void packing_plan(struct packing *packing);

/* What a pass over one guest's pages is to do. */
struct page_orders {
    /* UINT64_MAX for every such page, sampled or not. */
    uint64_t out[N_HEATS][MAX_NODES];
    uint64_t in[N_HEATS][MAX_NODES];
    /* Where each kind may go, in order of filling. */
    size_t n_targets[N_HEATS];
    unsigned targets[N_HEATS][MAX_NODES];
};

/* Only for the nodes in @due, and for what makes way for their pages. Returns how many of the
 * guest's bytes are known to be affected. */
uint64_t packing_orders(const struct packing *packing, const struct packed_guest *guest,
                        node_set due, struct page_orders *ret);

/* Where the next @bytes go that must leave @from, or -1 if they stay. Counts them off the orders,
 * and off @room, which is by node. */
int page_orders_take(struct page_orders *orders, enum heat heat, unsigned from, uint64_t bytes,
                     uint64_t room[static MAX_NODES]);
