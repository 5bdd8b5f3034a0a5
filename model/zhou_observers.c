/* The two observers of "Dynamic Tracking of Page Miss Ratio Curve for Memory Management". */
#include "common/array.h"
#include "common/util.h"
#include "model/observer.h"

/* Table 1: the stack's entries, the groups' heads and two counters. */
static uint64_t operations_past(uint32_t groups)
{
    return 7 + 4 * (uint64_t)groups + 2;
}

/* 3.1: hardware on the memory bus, which sees every reference. */
static void watch_bus(struct observer *observer, uint32_t id, uint64_t page)
{
    observer->operations += operations_past(observer_see(
        observer, id, observer->terms.monitor_group_pages, observer->terms.memory_pages));
}

const struct observer_kind OBSERVE_MONITOR = {
    .name = "monitor", .state_bytes = sizeof(struct observer), .watch = watch_bus};

/* 3.2: the kernel scans the accessed bits of the pages at the top of its stack, and protects the
 * rest so that they fault. */
enum mark { PROTECTED, UNTOUCHED, ACCESSED };

struct tracker {
    struct observer observer;
    struct page_list scan_list;
    struct page_node *nodes;
    size_t n_nodes;
    uint64_t references;
};

static void see(struct tracker *tracker, uint32_t id)
{
    struct observer *observer = &tracker->observer;

    observer->operations += operations_past(observer_see(
        observer, id, observer->terms.tracker_group_pages, observer->terms.memory_pages));
    tracker->nodes[id].mark = UNTOUCHED;
    page_list_push(&tracker->scan_list, tracker->nodes, id);
}

/* From the bottom up, so that the pages that were accessed keep their order. */
static void scan(struct tracker *tracker)
{
    struct page_list *list = &tracker->scan_list;
    uint32_t next = list->bottom;

    tracker->observer.operations += list->length;
    for (uint32_t left = list->length; left > 0; left--) {
        uint32_t id = EXCHANGE(next, tracker->nodes[next].above);

        if (tracker->nodes[id].mark == ACCESSED) {
            page_list_remove(list, tracker->nodes, id);
            see(tracker, id);
        }
    }
}

static void track(struct observer *observer, uint32_t id, uint64_t page)
{
    struct tracker *tracker = (struct tracker *)observer;

    if (tracker->nodes[id].mark != PROTECTED) {
        tracker->nodes[id].mark = ACCESSED;
    } else {
        if (tracker->scan_list.length == observer->terms.scan_list_pages)
            tracker->nodes[page_list_pop(&tracker->scan_list, tracker->nodes)].mark = PROTECTED;
        observer->traps++;
        see(tracker, id);
    }
    if (++tracker->references % observer->terms.references_per_scan == 0)
        scan(tracker);
}

static int reserve(struct observer *observer, uint32_t last_id)
{
    struct tracker *tracker = (struct tracker *)observer;

    return ARRAY_RESERVE(tracker->nodes, tracker->n_nodes, (size_t)last_id + 1);
}

static void clear(struct observer *observer)
{
    free(((struct tracker *)observer)->nodes);
}

const struct observer_kind OBSERVE_TRACKER = {
    .name = "tracker",
    .state_bytes = sizeof(struct tracker),
    .watch = track,
    .reserve = reserve,
    .clear = clear,
};
