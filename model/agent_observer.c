/* The agent's own stack, on the sample of the pages that it would take in a guest of that size. It
 * watches without a break here, where in a guest its probes are on only while their budget lasts.
 */
#include "model/lru_stack.h"
#include "model/observer.h"
#include "model/page_table.h"

struct agent {
    struct observer observer;
    struct lru_stack stack;
    unsigned shift;
};

static void watch(struct observer *observer, uint32_t id, uint64_t page)
{
    struct agent *agent = (struct agent *)observer;
    uint64_t run = page >> agent->shift;

    if (page != (run << agent->shift | page_hash(~run) >> (64 - agent->shift)))
        return;

    uint64_t depth = lru_stack_use(&agent->stack, (uint32_t)page_hash(page), 0);
    miss_curve_add(&observer->curve, depth << agent->shift, 1 << agent->shift);
    observer->seen++;
    observer->operations += LRU_STACK_WAYS;
}

static int reserve(struct observer *observer, uint32_t last_id)
{
    ((struct agent *)observer)->shift = lru_stack_sample_shift(observer->terms.memory_pages);
    return 0;
}

const struct observer_kind OBSERVE_AGENT = {.name = "agent",
                                            .state_bytes = sizeof(struct agent),
                                            .is_binned = true,
                                            .watch = watch,
                                            .reserve = reserve};
