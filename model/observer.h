/* Ways to learn a miss curve without seeing every reference: each paper's, and our agent's. */
#pragma once

#include "model/exact_stack.h"
#include "model/miss_curve.h"
#include "model/page_list.h"

struct observer_terms {
    /* The machine's, which bounds what Zhou's stacks hold and sets the agent's sampling. */
    uint32_t memory_pages;
    uint32_t monitor_group_pages;
    uint32_t tracker_group_pages;
    uint32_t scan_list_pages;
    uint32_t references_per_scan;
    uint32_t tlb_entries;
    uint32_t buffer_entries;
    uint32_t filter_entries;
    uint32_t log_entries;
};

/* The start of each kind's own state, which starts zeroed. */
struct observer {
    const struct observer_kind *kind;
    struct observer_terms terms;

    /* What it has seen, in the order in which it saw it. */
    struct exact_stack stack;
    struct miss_curve curve;
    uint64_t seen;

    /* Its cost: traps into software, and entries of its own or of page tables that it touched. */
    uint64_t traps;
    uint64_t operations;
};

struct observer_kind {
    const char *name;
    size_t state_bytes;
    bool is_binned;
    void (*watch)(struct observer *observer, uint32_t id, uint64_t page);
    /* For what it keeps besides its stack and curve, if anything. */
    int (*reserve)(struct observer *observer, uint32_t last_id);
    void (*clear)(struct observer *observer);
};

/* The first sees every reference, and is what the others are judged by. */
extern const struct observer_kind OBSERVE_EXACT, OBSERVE_MONITOR, OBSERVE_TRACKER, OBSERVE_PATH,
    OBSERVE_AGENT;

/* NULL without memory. */
struct observer *observer_new(const struct observer_kind *kind, const struct observer_terms *terms);
void observer_free(struct observer *observer);

/* Makes room for the pages up to @last_id. Fails only with -ENOMEM. */
int observer_reserve(struct observer *observer, uint32_t last_id);

/* Moves a page to the top of a stack that knows depths only by group, and holds @most_pages.
 * Returns how many groups lay above it. */
uint32_t observer_see(struct observer *observer, uint32_t id, uint32_t group_pages,
                      uint32_t most_pages);
