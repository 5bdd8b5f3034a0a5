/* Region-specific replacement, from "PATH: Page Access Tracking to Improve Memory Management",
 * 4.1.1. Each region runs LRU or MRU, whichever its own curves favour, and after each epoch frames
 * go from the region that loses least to the one that gains most.
 *
 * The paper is told where the data structures lie. A trace does not say, so a region here is a run
 * of pages with no large gap in it. */
#include <errno.h>

#include "common/units.h"
#include "model/twin_curves.h"
#include "policies/replacement/cache.h"

enum { MAX_REGIONS = 32, GAP_PAGES = 1024, STEPS = 64, SHORTEST_EPOCH = 1024 };

/* The other order must be this much better, for this many epochs in a row. */
static const double CLEARLY_BETTER = 1.05;
enum { EPOCHS_TO_SWITCH = 2 };

static const double KEPT_EACH_EPOCH = 0.75;

/* A page's mark has its number in its region, then its region, then whether it is resident. */
enum { IS_RESIDENT = 1, REGION_SHIFT = 8, NUMBER_SHIFT = 32 };

struct region {
    uint64_t first_page;
    uint64_t last_page;
    struct page_list resident;
    uint32_t quota;
    enum order order;
    unsigned epochs_behind;
    struct twin_curves curves;
};

struct regions {
    struct cache cache;
    uint64_t references;
    size_t n;
    struct region all[MAX_REGIONS];
};

#define FOR_EACH_REGION(region, regions)                                                           \
    for (struct region * (region) = (regions)->all; (region) < (regions)->all + (regions)->n;      \
         (region)++)

static uint32_t step_pages(const struct regions *regions)
{
    return (regions->cache.terms.pages - 1) / STEPS + 1;
}

static uint64_t gap_to(const struct region *region, uint64_t page)
{
    return max_u64(excess_u64(region->first_page, page), excess_u64(page, region->last_page));
}

static uint64_t first_mark(struct regions *regions, uint64_t page)
{
    struct region *nearest = NULL;

    FOR_EACH_REGION (region, regions)
        if (!nearest || gap_to(region, page) < gap_to(nearest, page))
            nearest = region;

    if (!nearest || (gap_to(nearest, page) > GAP_PAGES && regions->n < MAX_REGIONS)) {
        nearest = &regions->all[regions->n++];
        nearest->first_page = page;
        nearest->curves.pages_per_bin = step_pages(regions);
    }
    nearest->first_page = min_u64(nearest->first_page, page);
    nearest->last_page = max_u64(nearest->last_page, page);
    return (uint64_t)(nearest->curves.lru.length + 1) << NUMBER_SHIFT |
           (uint64_t)(nearest - regions->all) << REGION_SHIFT;
}

static void choose_order(struct region *region, uint32_t step)
{
    enum order other = region->order == ORDER_LRU ? ORDER_MRU : ORDER_LRU;
    uint32_t pages = region->quota > step ? region->quota : step;
    bool is_behind = twin_curves_hits(&region->curves, other, pages) >
                     CLEARLY_BETTER * twin_curves_hits(&region->curves, region->order, pages);

    region->epochs_behind = is_behind ? region->epochs_behind + 1 : 0;
    if (region->epochs_behind == EPOCHS_TO_SWITCH) {
        region->order = other;
        region->epochs_behind = 0;
    }
}

static double hits_between(const struct region *region, uint64_t from, uint64_t to)
{
    return twin_curves_hits(&region->curves, region->order, to) -
           twin_curves_hits(&region->curves, region->order, from);
}

/* Returns whether there was a move worth making. */
static bool move_frames(struct regions *regions, uint32_t step)
{
    struct region *taker = regions->all;
    struct region *giver = NULL;
    double benefit = 0;

    FOR_EACH_REGION (region, regions) {
        double gain = hits_between(region, region->quota, (uint64_t)region->quota + step);

        taker = gain > benefit ? region : taker;
        benefit = max_f64(benefit, gain);
    }

    double least_penalty = benefit / step / CLEARLY_BETTER;
    FOR_EACH_REGION (region, regions) {
        uint64_t given = min_u64(region->quota, step);
        if (region == taker || given == 0)
            continue;

        double penalty = hits_between(region, region->quota - given, region->quota) / (double)given;
        giver = penalty < least_penalty ? region : giver;
        least_penalty = min_f64(least_penalty, penalty);
    }
    if (!giver)
        return false;

    step = (uint32_t)min_u64(giver->quota, step);
    giver->quota -= step;
    taker->quota += step;
    return true;
}

static void end_epoch(struct regions *regions)
{
    bool is_full = regions->cache.misses >= regions->cache.terms.pages;

    FOR_EACH_REGION (region, regions)
        choose_order(region, step_pages(regions));
    for (int moves = 0; is_full && moves < STEPS; moves++)
        if (!move_frames(regions, step_pages(regions)))
            break;
    FOR_EACH_REGION (region, regions)
        twin_curves_fade(&region->curves, KEPT_EACH_EPOCH);
}

static int64_t surplus(const struct region *region)
{
    return region->resident.length > 0 ? (int64_t)region->resident.length - region->quota
                                       : INT64_MIN;
}

static uint32_t evict_for(struct regions *regions, struct region *loser)
{
    if (surplus(loser) < 0)
        FOR_EACH_REGION (region, regions)
            loser = surplus(region) > surplus(loser) ? region : loser;

    uint32_t id = loser->order == ORDER_LRU ? loser->resident.bottom : loser->resident.top;
    page_list_remove(&loser->resident, regions->cache.nodes, id);
    regions->cache.nodes[id].mark -= IS_RESIDENT;
    return id;
}

static int use(struct cache *cache, const struct reference *reference)
{
    struct regions *regions = (struct regions *)cache;
    struct page_node *node = &cache->nodes[reference->id];
    uint64_t mark = node->mark ?: first_mark(regions, reference->page);
    struct region *region = &regions->all[(uint8_t)(mark >> REGION_SHIFT)];

    if (twin_curves_use(&region->curves, (uint32_t)(mark >> NUMBER_SHIFT)) < 0)
        return -ENOMEM;
    if (++regions->references % max_u64(cache->terms.pages, SHORTEST_EPOCH) == 0)
        end_epoch(regions);

    if (mark & IS_RESIDENT)
        page_list_remove(&region->resident, cache->nodes, reference->id);
    else if (cache->misses < cache->terms.pages)
        region->quota++;
    else
        cache->victim = evict_for(regions, region);
    node->mark = mark | IS_RESIDENT;
    page_list_push(&region->resident, cache->nodes, reference->id);
    return !(mark & IS_RESIDENT);
}

static void clear(struct cache *cache)
{
    FOR_EACH_REGION (region, (struct regions *)cache)
        twin_curves_clear(&region->curves);
}

const struct replacement REPLACE_REGION = {
    .name = "region", .state_bytes = sizeof(struct regions), .use = use, .clear = clear};
