/* A miss curve from the pages whose hash is below a threshold, as in "Efficient MRC Construction
 * with SHARDS". Under a budget, the threshold falls whenever the sample has filled it. */
#pragma once

#include "model/miss_curve.h"
#include "model/page_table.h"
#include "model/recency.h"

enum { SAMPLED_STACK_LEAST_BUDGET = 32 * 1024 };

struct sampled_stack {
    uint64_t last_hash;
    /* The pages that one sampled page stands for. */
    double weight;
    bool has_budget;
    size_t most_pages;

    /* From each sampled page to its slot. */
    struct page_table table;
    struct recency recency;
    struct miss_curve curve;
};

/* @rate is from above 0 to 1, and a budget of 0 is none. Both fail only with -ENOMEM. */
int sampled_stack_init(struct sampled_stack *stack, double rate, size_t budget_bytes);
int sampled_stack_add(struct sampled_stack *stack, const uint64_t *pages, size_t n);

/* All that it holds, the curve included. */
size_t sampled_stack_bytes(const struct sampled_stack *stack);

void sampled_stack_clear(struct sampled_stack *stack);
