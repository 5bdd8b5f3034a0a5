/* The hardware of "PATH: Page Access Tracking to Improve Memory Management", 2. A reference is
 * logged only if it misses in the TLB, then in the page access buffer, and then in the filter. The
 * kernel reads the log when it is full. */
#include <errno.h>
#include <string.h>

#include "common/units.h"
#include "common/util.h"
#include "model/observer.h"

/* The paper says only that the buffer's associativity is limited. */
enum { BUFFER_WAYS = 8 };

/* Section 3.2: two boundaries on each side of the present size, besides the stack's six links. */
enum { OPERATIONS_PER_ENTRY = 4 + 6 };

struct path {
    struct observer observer;
    /* The TLB, the filter, and then the buffer's sets. Each has its latest page first. */
    uint32_t *entries;
};

static bool hits_in(uint32_t *set, size_t n_ways, uint32_t id)
{
    size_t way = 0;

    while (way + 1 < n_ways && set[way] != id)
        way++;

    bool hits = set[way] == id;
    memmove(set + 1, set, way * sizeof *set);
    set[0] = id;
    return hits;
}

static void watch(struct observer *observer, uint32_t id, uint64_t page)
{
    const struct observer_terms *terms = &observer->terms;
    size_t n_ways = min_u64(BUFFER_WAYS, terms->buffer_entries);
    uint32_t *tlb = ((struct path *)observer)->entries;
    uint32_t *filter = tlb + terms->tlb_entries;
    uint32_t *set =
        filter + terms->filter_entries + page % (terms->buffer_entries / n_ways) * n_ways;

    if (hits_in(tlb, terms->tlb_entries, id) || hits_in(set, n_ways, id) ||
        hits_in(filter, terms->filter_entries, id))
        return;

    observer_see(observer, id, 1, UINT32_MAX);
    observer->operations += OPERATIONS_PER_ENTRY;
    observer->traps += observer->seen % terms->log_entries == 0;
}

static int reserve(struct observer *observer, uint32_t last_id)
{
    const struct observer_terms *terms = &observer->terms;
    struct path *path = (struct path *)observer;
    size_t n = (size_t)terms->tlb_entries + terms->filter_entries + terms->buffer_entries;

    path->entries = path->entries ?: calloc(n, sizeof *path->entries);
    return path->entries ? 0 : -ENOMEM;
}

static void clear(struct observer *observer)
{
    free(((struct path *)observer)->entries);
}

const struct observer_kind OBSERVE_PATH = {
    .name = "path",
    .state_bytes = sizeof(struct path),
    .watch = watch,
    .reserve = reserve,
    .clear = clear,
};
