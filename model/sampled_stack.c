#include "model/sampled_stack.h"

#include <errno.h>
#include <math.h>

#include "common/units.h"

/* A slot is a bit, and half a bit more in the tree. */
enum { SLOTS_PER_PAGE = 4, RECENCY_BYTES_PER_PAGE = 1, FIRST_PAGES = 1024 };
static const double FULLEST_TABLE = 0.8;

/* SHARDS drops one page at a time, which takes a heap. A share at a time takes a pass. */
enum { DROPS_ONE_IN = 32 };

static void set_last_hash(struct sampled_stack *stack, uint64_t last_hash)
{
    stack->last_hash = last_hash;
    stack->weight = 0x1p64 / ((double)last_hash + 1);
}

static void pack(struct sampled_stack *stack)
{
    struct page_table *table = &stack->table;

    for (struct page_entry *entry = table->entries; entry < table->entries + table->capacity;
         entry++)
        if (entry->value)
            entry->value =
                recency_packed_slot(&stack->recency, entry->value, (uint32_t)table->length);
    recency_restart(&stack->recency, (uint32_t)table->length);
}

static int make_room_for(struct sampled_stack *stack, size_t n_pages)
{
    struct recency larger;

    if (n_pages > UINT32_MAX / SLOTS_PER_PAGE ||
        page_table_resize(&stack->table, (size_t)((double)n_pages / FULLEST_TABLE)) < 0 ||
        recency_init(&larger, (uint32_t)(SLOTS_PER_PAGE * n_pages)) < 0)
        return -ENOMEM;

    if (stack->table.length > 0)
        pack(stack);
    recency_clear(&stack->recency);
    stack->recency = larger;
    stack->recency.next_slot = (uint32_t)stack->table.length + 1;
    stack->most_pages = n_pages;
    return 0;
}

int sampled_stack_init(struct sampled_stack *stack, double rate, size_t budget_bytes)
{
    double page_bytes = sizeof(struct page_entry) / FULLEST_TABLE + RECENCY_BYTES_PER_PAGE;
    double for_pages = (double)excess_u64(budget_bytes, MISS_CURVE_BYTES + 2 * sizeof *stack);

    *stack = (struct sampled_stack){.has_budget = budget_bytes > 0, .curve.is_binned = true};
    set_last_hash(stack, rate < 1 ? (uint64_t)ldexp(rate, 64) : UINT64_MAX);
    return miss_curve_reserve(&stack->curve, 0)
               ?: make_room_for(stack,
                                stack->has_budget ? (size_t)(for_pages / page_bytes) : FIRST_PAGES);
}

static void lower_rate(struct sampled_stack *stack)
{
    const struct page_table *table = &stack->table;

    set_last_hash(stack, stack->last_hash - stack->last_hash / DROPS_ONE_IN - 1);
    for (size_t i = 0; i < table->capacity; i++)
        if (table->entries[i].value && table->entries[i].hash > stack->last_hash)
            recency_leave(&stack->recency, table->entries[i].value);
    page_table_drop(&stack->table, stack->last_hash + 1);
}

static void use(struct sampled_stack *stack, uint64_t hash)
{
    struct recency *recency = &stack->recency;
    uint64_t depth = 0;

    if (recency_is_full(recency))
        pack(stack);

    struct page_entry *entry = page_table_find(&stack->table, hash);
    if (entry->value) {
        /* The page itself is there for sure. Only those above it are a sample. */
        depth = 1 + (uint64_t)fmin((recency_depth(recency, entry->value) - 1) * stack->weight,
                                   SIZE_LIMIT);
        recency_leave(recency, entry->value);
    } else {
        stack->table.length++;
    }
    *entry = (struct page_entry){hash, recency->next_slot++};
    miss_curve_add(&stack->curve, depth, stack->weight);
}

int sampled_stack_add(struct sampled_stack *stack, const uint64_t *pages, size_t n)
{
    for (size_t i = 0; i < n; i++) {
        uint64_t hash = page_hash(pages[i]);
        if (hash > stack->last_hash)
            continue;

        use(stack, hash);
        while (stack->table.length == stack->most_pages) {
            if (stack->has_budget)
                lower_rate(stack);
            else if (make_room_for(stack, 2 * stack->most_pages) < 0)
                return -ENOMEM;
        }
    }
    return 0;
}

size_t sampled_stack_bytes(const struct sampled_stack *stack)
{
    return sizeof *stack + stack->table.capacity * sizeof *stack->table.entries +
           stack->recency.bytes + MISS_CURVE_BYTES;
}

void sampled_stack_clear(struct sampled_stack *stack)
{
    page_table_clear(&stack->table);
    recency_clear(&stack->recency);
    miss_curve_clear(&stack->curve);
}
