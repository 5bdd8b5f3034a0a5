#include "model/lru_stack.h"

#include <math.h>
#include <stdbool.h>

#include "common/util.h"

/* A group stays open no longer than this, so that it tells the age of its keys. */
static const double OPEN_FOR_S = 0.5;

/* Returns how many keys lie in newer groups. */
static uint32_t find_group(struct lru_stack *stack, uint64_t stamp, struct lru_group **ret)
{
    struct lru_group *group = &stack->groups[stack->n_groups - 1];
    uint32_t above = 0;

    for (; group->stamp > stamp; group--)
        above += group->keys;
    *ret = group;
    return above;
}

/* Joins neighbours that are small together. There are too few keys for no pair to be. */
static void merge_small_groups(struct lru_stack *stack)
{
    uint32_t small = 3 * stack->length / LRU_STACK_GROUPS;
    struct lru_group *kept = stack->groups;

    for (const struct lru_group *next = kept + 1; next < stack->groups + stack->n_groups; next++) {
        if (kept->keys + next->keys > small) {
            *++kept = *next;
            continue;
        }
        if (next->keys >= kept->keys)
            kept->opened_s = next->opened_s;
        kept->keys += next->keys;
    }
    stack->n_groups = (size_t)(kept - stack->groups) + 1;
}

static struct lru_group *top_group(struct lru_stack *stack, double now_s)
{
    uint64_t stamp = 1;

    if (stack->n_groups > 0) {
        struct lru_group *top = &stack->groups[stack->n_groups - 1];
        bool is_full = top->keys > 2 * stack->length / LRU_STACK_GROUPS;

        if (!is_full && now_s < top->opened_s + OPEN_FOR_S)
            return top;
        stamp = top->stamp + 1;
    }

    if (stack->n_groups == LRU_STACK_GROUPS)
        merge_small_groups(stack);
    stack->groups[stack->n_groups] = (struct lru_group){stamp, now_s, 0};
    return &stack->groups[stack->n_groups++];
}

/* The way that has @key, or else the one to give up for it. */
static size_t find_way(const struct lru_set *set, uint32_t key)
{
    size_t oldest = 0;

    for (size_t way = 0; way < LRU_STACK_WAYS; way++) {
        if (set->keys[way] == key || set->stamps[way] == 0)
            return way;
        if (set->stamps[way] < set->stamps[oldest])
            oldest = way;
    }
    return oldest;
}

uint32_t lru_stack_use(struct lru_stack *stack, uint32_t key, double now_s)
{
    struct lru_set *set = &stack->sets[key % ARRAY_SIZE(stack->sets)];
    size_t way = find_way(set, key);
    uint32_t depth = 0;

    if (set->stamps[way] == 0) {
        stack->length++;
    } else {
        struct lru_group *group;
        uint32_t above = find_group(stack, set->stamps[way], &group);

        depth = set->keys[way] == key ? above + group->keys / 2 + 1 : 0;
        group->keys--;
    }

    struct lru_group *top = top_group(stack, now_s);
    top->keys++;
    set->keys[way] = key;
    set->stamps[way] = top->stamp;
    return depth;
}

uint32_t lru_stack_used_since(const struct lru_stack *stack, double since_s)
{
    uint32_t keys = 0;

    for (size_t i = stack->n_groups; i-- > 0 && stack->groups[i].opened_s >= since_s;)
        keys += stack->groups[i].keys;
    return keys;
}

double lru_stack_time_at(const struct lru_stack *stack, uint32_t depth)
{
    uint32_t keys = 0;

    for (size_t i = stack->n_groups; i-- > 0;) {
        keys += stack->groups[i].keys;
        if (keys >= depth)
            return stack->groups[i].opened_s;
    }
    return -INFINITY;
}

unsigned lru_stack_sample_shift(uint64_t pages)
{
    unsigned shift = 3;

    while ((uint64_t)LRU_STACK_KEYS << shift < pages)
        shift++;
    return shift;
}
