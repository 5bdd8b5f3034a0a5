#include "tests/unit/seeded_trace.h"

#include "model/page_table.h"
#include "tests/unit/unit.h"

static struct seeded_trace *allocate(size_t n)
{
    struct seeded_trace *trace =
        calloc(1, sizeof *trace + n * (sizeof(uint64_t) + sizeof(uint32_t)));
    if (!trace)
        abort();

    trace->n = n;
    trace->pages = (uint64_t *)(trace + 1);
    trace->ids = (uint32_t *)(trace->pages + n);
    return trace;
}

static struct seeded_trace *number(struct seeded_trace *trace)
{
    struct page_table table = {0};

    assert_int_equal(page_table_number(&table, trace->pages, trace->n, trace->ids), 0);
    trace->last_id = (uint32_t)table.length;
    page_table_clear(&table);
    return trace;
}

struct seeded_trace *seeded_trace_new(uint64_t seed, size_t n, uint32_t n_pages)
{
    struct seeded_trace *trace = allocate(n);

    for (size_t i = 0; i < n;) {
        uint64_t kind = random_from(&seed, 0, 3);
        uint64_t first = random_from(&seed, 0, n_pages - 1);
        uint64_t span = random_from(&seed, 1, n_pages - first);

        for (uint64_t left = random_from(&seed, 1, 2 * span); left > 0 && i < n; left--, i++) {
            double share = random_share(&seed);
            const uint64_t offsets[] = {i % span, i / 3 % span, scale_u64(span - 1, share),
                                        scale_u64(span - 1, pow(share, 4))};

            trace->pages[i] = first + offsets[kind];
        }
    }
    return number(trace);
}

struct seeded_trace *seeded_trace_of(const uint64_t *pages, size_t n)
{
    struct seeded_trace *trace = allocate(n);

    memcpy(trace->pages, pages, n * sizeof *pages);
    return number(trace);
}

struct seeded_trace *seeded_trace_loop(uint32_t n_pages, size_t rounds)
{
    struct seeded_trace *trace = allocate(n_pages * rounds);

    for (size_t i = 0; i < trace->n; i++)
        trace->pages[i] = i % n_pages;
    return number(trace);
}

void seeded_trace_free(struct seeded_trace *trace)
{
    free(trace);
}

uint32_t plain_stack_depth(const struct plain_stack *stack, uint32_t id)
{
    for (uint32_t i = 0; i < stack->n; i++)
        if (stack->ids[i] == id)
            return i + 1;
    return 0;
}

void plain_stack_remove(struct plain_stack *stack, uint32_t id)
{
    uint32_t depth = plain_stack_depth(stack, id);

    if (depth > 0)
        memmove(stack->ids + depth - 1, stack->ids + depth, (stack->n-- - depth) * sizeof id);
}

uint32_t plain_stack_use(struct plain_stack *stack, uint32_t id)
{
    uint32_t depth = plain_stack_depth(stack, id);

    stack->n += depth == 0;
    assert_true(stack->n <= ARRAY_SIZE(stack->ids));
    memmove(stack->ids + 1, stack->ids, ((depth ?: stack->n) - 1) * sizeof id);
    stack->ids[0] = id;
    return depth;
}

uint64_t plain_lru_misses(const struct seeded_trace *trace, uint64_t pages)
{
    struct plain_stack stack = {0};
    uint64_t misses = 0;

    for (size_t i = 0; i < trace->n; i++) {
        uint32_t depth = plain_stack_use(&stack, trace->ids[i]);

        misses += depth == 0 || depth > pages;
    }
    return misses;
}
