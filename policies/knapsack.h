/* Divides a budget among items so that the sum of their values is highest. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct knapsack_item {
    /* The amounts at which the value can bend, rising. The first and last are the item's bounds. */
    const uint64_t *amounts;
    /* The value at each. Between two, it does not rise much above the straight line. */
    const double *values;
    size_t n_amounts;

    /* The answer. Nothing is spent that adds no value. */
    uint64_t chosen;
};

struct knapsack {
    struct knapsack_item *items;
    size_t n_items;
    uint64_t budget;
    /* The search ends once no division can be better by more than this. */
    double tolerance;

    /* The value between an item's amounts. */
    double (*value_at)(const void *context, size_t item, uint64_t amount);
    const void *context;
};

/* Each item gets at least its lower bound, even beyond the budget. Fails only with -ENOMEM. */
int knapsack_solve(struct knapsack *problem);
