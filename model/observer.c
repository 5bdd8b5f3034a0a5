#include "model/observer.h"

#include "common/units.h"
#include "common/util.h"

struct observer *observer_new(const struct observer_kind *kind, const struct observer_terms *terms)
{
    struct observer *observer = calloc(1, kind->state_bytes);

    if (observer)
        *observer =
            (struct observer){.kind = kind, .terms = *terms, .curve.is_binned = kind->is_binned};
    return observer;
}

void observer_free(struct observer *observer)
{
    if (observer->kind->clear)
        observer->kind->clear(observer);
    exact_stack_clear(&observer->stack);
    miss_curve_clear(&observer->curve);
    free(observer);
}

/* A depth is rounded up to the end of its group. */
int observer_reserve(struct observer *observer, uint32_t last_id)
{
    const struct observer_terms *terms = &observer->terms;
    uint64_t deepest = last_id + max_u64(terms->monitor_group_pages, terms->tracker_group_pages);

    int r = exact_stack_reserve(&observer->stack, last_id)
                ?: miss_curve_reserve(&observer->curve, deepest);
    return r == 0 && observer->kind->reserve ? observer->kind->reserve(observer, last_id) : r;
}

uint32_t observer_see(struct observer *observer, uint32_t id, uint32_t group_pages,
                      uint32_t most_pages)
{
    uint32_t depth = exact_stack_use(&observer->stack, id);
    bool is_known = depth > 0 && depth <= most_pages;
    uint32_t above =
        ((is_known ? depth : (uint32_t)min_u64(observer->stack.length, most_pages)) - 1) /
        group_pages;

    miss_curve_add(&observer->curve, is_known ? (uint64_t)(above + 1) * group_pages : 0, 1);
    observer->seen++;
    return above;
}

static void watch_all(struct observer *observer, uint32_t id, uint64_t page)
{
    observer_see(observer, id, 1, UINT32_MAX);
}

const struct observer_kind OBSERVE_EXACT = {
    .name = "exact", .state_bytes = sizeof(struct observer), .watch = watch_all};
