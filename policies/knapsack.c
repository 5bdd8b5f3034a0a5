/* Greedy by marginal gain over each item's concave hull, as in "Dynamic Tracking of Page Miss
 * Ratio Curve for Memory Management", 4.1.2. That is exact except for the one item whose hull
 * segment the budget ends in: it may have been sold half of a cliff.
 *
 * The repair is branch and bound on that item. Its range is cut where the budget ended, which
 * makes the hull exact there, and both halves are solved again. The greedy value on the hulls
 * bounds what a branch can reach, so the search knows when it is within the tolerance. With many
 * items one cliff is a small part of the whole, and the first pass is nearly always enough. */
#include "policies/knapsack.h"

#include <errno.h>
#include <math.h>
#include <stdbool.h>

#include "common/units.h"
#include "common/util.h"

/* The search visits at most this many points in all, whatever the guests report. */
enum { WORK_LIMIT = 1 << 19, MAX_BRANCHES = 1024 };

struct range {
    uint64_t low;
    uint64_t high;
};

struct segment {
    size_t item;
    uint64_t from;
    uint64_t to;
    double gain;
    double slope;
};

/* Its parent's problem, with one item's range narrowed. */
struct branch {
    const struct branch *parent;
    size_t item;
    struct range range;

    /* The most that it can be worth, and where it would be cut next. */
    double bound;
    size_t cut_item;
    uint64_t cut_at;
};

struct search {
    struct knapsack *problem;
    double best_value;

    struct branch *branches;
    size_t n_branches;

    /* For the branch in hand. */
    struct range *ranges;
    uint64_t *amounts;
    struct segment *segments;
    size_t n_segments;
};

static double value_at(const struct search *search, size_t item, uint64_t amount)
{
    return search->problem->value_at(search->problem->context, item, amount);
}

static void set_ranges(struct search *search, const struct branch *branch)
{
    for (size_t i = 0; i < search->problem->n_items; i++) {
        const struct knapsack_item *item = &search->problem->items[i];
        search->ranges[i] = (struct range){item->amounts[0], item->amounts[item->n_amounts - 1]};
    }

    for (; branch->parent; branch = branch->parent) {
        struct range *range = &search->ranges[branch->item];
        range->low = max_u64(range->low, branch->range.low);
        range->high = min_u64(range->high, branch->range.high);
    }
}

/* Appends to the hull that starts at segment @first, merging whatever the new segment bridges. */
static void extend_hull(struct search *search, size_t first, struct segment next)
{
    for (;;) {
        next.slope = next.gain / (double)(next.to - next.from);
        if (search->n_segments == first)
            break;

        const struct segment *last = &search->segments[search->n_segments - 1];
        if (last->slope > next.slope)
            break;

        next.from = last->from;
        next.gain += last->gain;
        search->n_segments--;
    }
    search->segments[search->n_segments++] = next;
}

/* Returns the value at the low end. */
static double add_hull(struct search *search, size_t index)
{
    const struct knapsack_item *item = &search->problem->items[index];
    struct range range = search->ranges[index];
    size_t first = search->n_segments;
    double lowest = value_at(search, index, range.low);
    double value = lowest;

    for (size_t i = 0; range.low < range.high; i++) {
        if (item->amounts[i] <= range.low)
            continue;

        uint64_t to = min_u64(item->amounts[i], range.high);
        double next = to == item->amounts[i] ? item->values[i] : value_at(search, index, to);
        extend_hull(search, first, (struct segment){index, range.low, to, next - value, 0});
        range.low = to;
        value = next;
    }

    while (search->n_segments > first && search->segments[search->n_segments - 1].gain <= 0)
        search->n_segments--;
    return lowest;
}

static int steepest_first(const void *left, const void *right)
{
    const struct segment *a = left;
    const struct segment *b = right;

    if (a->slope != b->slope)
        return a->slope > b->slope ? -1 : 1;
    return COMPARE(a->item, b->item);
}

static void keep_if_best(struct search *search, double value, const struct segment *partial,
                         uint64_t left)
{
    if (value <= search->best_value)
        return;

    search->best_value = value;
    for (size_t i = 0; i < search->problem->n_items; i++)
        search->problem->items[i].chosen = search->amounts[i];
    if (partial)
        search->problem->items[partial->item].chosen += left;
}

/* Buys segments, steepest first. One that does not fit is tried in part, and then passed over. */
static void fill(struct search *search, struct branch *branch, double value, uint64_t left)
{
    bool is_cut = false;

    for (size_t i = 0; i < search->n_segments && left > 0; i++) {
        const struct segment *segment = &search->segments[i];
        if (search->amounts[segment->item] != segment->from)
            continue;

        if (segment->to - segment->from <= left) {
            search->amounts[segment->item] = segment->to;
            left -= segment->to - segment->from;
            value += segment->gain;
            continue;
        }

        if (!is_cut) {
            is_cut = true;
            branch->bound = value + segment->slope * (double)left;
            branch->cut_item = segment->item;
            branch->cut_at = segment->from + left;
        }

        double gain = value_at(search, segment->item, segment->from + left) -
                      value_at(search, segment->item, segment->from);
        if (gain > 0)
            keep_if_best(search, value + gain, segment, left);
    }
    keep_if_best(search, value, NULL, 0);
}

static void explore(struct search *search, const struct branch *parent, struct range range)
{
    struct branch *branch = &search->branches[search->n_branches++];
    uint64_t needed = 0;
    double value = 0;

    *branch = (struct branch){parent, parent ? parent->cut_item : 0, range, .bound = -INFINITY};
    set_ranges(search, branch);

    search->n_segments = 0;
    for (size_t i = 0; i < search->problem->n_items; i++) {
        search->amounts[i] = search->ranges[i].low;
        needed += search->ranges[i].low;
        value += add_hull(search, i);
    }
    if (parent && needed > search->problem->budget)
        return;

    qsort(search->segments, search->n_segments, sizeof *search->segments, steepest_first);
    fill(search, branch, value, excess_u64(search->problem->budget, needed));
}

static void repair(struct search *search, size_t max_branches)
{
    while (search->n_branches + 2 <= max_branches) {
        struct branch *best = &search->branches[0];
        for (size_t i = 1; i < search->n_branches; i++)
            if (search->branches[i].bound > best->bound)
                best = &search->branches[i];

        if (best->bound <= search->best_value + search->problem->tolerance)
            return;

        best->bound = -INFINITY;
        explore(search, best, (struct range){0, best->cut_at});
        explore(search, best, (struct range){best->cut_at, UINT64_MAX});
    }
}

int knapsack_solve(struct knapsack *problem)
{
    size_t n_points = 1;
    for (size_t i = 0; i < problem->n_items; i++)
        n_points += problem->items[i].n_amounts;

    size_t max_branches = clamp_u64(WORK_LIMIT / n_points, 1, MAX_BRANCHES);
    AUTO_FREE(memory) struct branch *branches = malloc(max_branches * sizeof *branches);
    AUTO_FREE(memory) struct range *ranges = calloc(problem->n_items + 1, sizeof *ranges);
    AUTO_FREE(memory) uint64_t *amounts = calloc(problem->n_items + 1, sizeof *amounts);
    AUTO_FREE(memory) struct segment *segments = malloc(n_points * sizeof *segments);
    if (!branches || !ranges || !amounts || !segments)
        return -ENOMEM;

    struct search search = {
        .problem = problem,
        .best_value = -INFINITY,
        .branches = branches,
        .ranges = ranges,
        .amounts = amounts,
        .segments = segments,
    };
    explore(&search, NULL, (struct range){0});
    repair(&search, max_branches);
    return 0;
}
