#include "model/exact_stack.h"

#include <errno.h>

#include "common/array.h"
#include "common/util.h"

/* More would make packing rarer, and the tree larger. */
enum { SLOTS_PER_PAGE = 4 };

enum { FETCH_AHEAD = 16 };

/* Debian builds for processors that have neither a population count nor wide vectors. */
#ifdef __x86_64__
#define FOR_NEWER_CPUS_TOO __attribute__((target_clones("avx2", "default")))
#else
#define FOR_NEWER_CPUS_TOO
#endif

FOR_NEWER_CPUS_TOO static void pack(struct exact_stack *stack)
{
    for (uint32_t *slot = stack->slots; slot < stack->slots + stack->capacity; slot++)
        if (*slot)
            *slot = recency_packed_slot(&stack->recency, *slot, stack->length);
    recency_restart(&stack->recency, stack->length);
}

int exact_stack_reserve(struct exact_stack *stack, uint32_t last_id)
{
    struct recency larger;

    if (last_id > EXACT_STACK_MAX_PAGES ||
        ARRAY_RESERVE(stack->slots, stack->capacity, (size_t)last_id + 1) < 0)
        return -ENOMEM;
    if (stack->recency.n_slots >= SLOTS_PER_PAGE * stack->capacity)
        return 0;
    if (recency_init(&larger, (uint32_t)(SLOTS_PER_PAGE * stack->capacity)) < 0)
        return -ENOMEM;

    if (stack->length > 0)
        pack(stack);
    recency_clear(&stack->recency);
    stack->recency = larger;
    stack->recency.next_slot = stack->length + 1;
    return 0;
}

void exact_stack_clear(struct exact_stack *stack)
{
    recency_clear(&stack->recency);
    free(EXCHANGE(*stack, (struct exact_stack){0}).slots);
}

uint32_t exact_stack_depth(const struct exact_stack *stack, uint32_t id)
{
    return stack->slots[id] ? recency_depth(&stack->recency, stack->slots[id]) : 0;
}

__attribute__((always_inline)) static inline uint32_t use(struct exact_stack *stack, uint32_t id)
{
    struct recency *recency = &stack->recency;

    if (recency_is_full(recency))
        pack(stack);

    uint32_t slot = stack->slots[id];
    uint32_t depth = 0;

    if (slot) {
        depth = recency_depth(recency, slot);
        recency_leave(recency, slot);
    } else {
        stack->length++;
    }
    stack->slots[id] = recency->next_slot++;
    return depth;
}

uint32_t exact_stack_use(struct exact_stack *stack, uint32_t id)
{
    return use(stack, id);
}

FOR_NEWER_CPUS_TOO static void count(struct exact_stack *stack, const uint32_t *ids, size_t n,
                                     double *at_depth)
{
    for (size_t i = 0; i < n; i++) {
        if (i + FETCH_AHEAD < n)
            __builtin_prefetch(&stack->slots[ids[i + FETCH_AHEAD]]);
        at_depth[use(stack, ids[i])]++;
    }
}

void exact_stack_count(struct exact_stack *stack, const uint32_t *ids, size_t n, double *at_depth)
{
    count(stack, ids, n, at_depth);
}
