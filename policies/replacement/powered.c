#include "policies/replacement/powered.h"

#include <errno.h>
#include <math.h>

#include "common/array.h"

enum { LINE_BYTES = 64 };

const struct power_scheme POWER_SCHEMES[N_POWER_SCHEMES] = {
    {"dynamic", IDLING_DYNAMIC, false}, {"mrc-dynamic", IDLING_DYNAMIC, true},
    {"static", IDLING_STATIC, false},   {"mrc-static", IDLING_STATIC, true},
    {"always-on", IDLING_READY, false},
};

struct powered {
    struct cache *cache;
    struct power_terms terms;
    /* By page. */
    uint32_t *frames;
    size_t n_frames;

    double now_s;
    struct dram dram;
    struct dma dma;
    struct working_ranks working;
};

struct powered *powered_new(struct cache *cache, const struct power_terms *terms)
{
    struct powered *powered = calloc(1, sizeof *powered);
    if (!powered)
        return NULL;

    powered->cache = cache;
    powered->terms = *terms;
    dram_init(&powered->dram, terms->part, cache->terms.ranks, terms->scheme->idling);
    powered->dma.dram = powered->working.dram = &powered->dram;
    powered->dma.page_bytes = terms->page_bytes;
    powered->working.rank_pages = (cache->terms.pages - 1) / cache->terms.ranks + 1;
    powered->working.epoch_s = terms->epoch_s;
    return powered;
}

void powered_free(struct powered *powered)
{
    working_ranks_clear(&powered->working);
    free(powered->frames);
    free(powered);
}

/* A miss costs the CPU no time here: it is the same under every scheme. */
static void access_line(struct powered *powered, uint32_t rank, bool is_write)
{
    const struct transfer line = {powered->now_s, powered->terms.part->access_s, rank, LINE_BYTES,
                                  is_write};

    powered->now_s += dram_transfer(&powered->dram, &line) + line.duration_s + powered->terms.gap_s;
}

int powered_use(struct powered *powered, const struct reference *reference,
                const struct occasion *occasion)
{
    struct cache *cache = powered->cache;
    int is_miss = ARRAY_RESERVE(powered->frames, powered->n_frames, (size_t)reference->id + 1)
                      ?: cache_use(cache, reference);
    if (is_miss < 0)
        return is_miss;

    uint32_t *frame = &powered->frames[reference->id];
    if (is_miss)
        *frame = cache->victim ? powered->frames[cache->victim] : (uint32_t)cache->misses - 1;

    uint32_t rank = cache_rank_of(&cache->terms, *frame);
    double began_s = powered->now_s;

    if (powered->terms.is_cpu) {
        access_line(powered, rank, occasion->is_write);
    } else {
        dma_request(&powered->dma,
                    &(struct dma_request){isnan(occasion->time_s) ? began_s : occasion->time_s,
                                          reference->page, rank, occasion->is_first,
                                          occasion->is_write, is_miss});
        began_s = powered->dma.now_s;
        powered->now_s = began_s + powered->terms.gap_s;
    }

    return powered->terms.scheme->follows_curve
               ? working_ranks_use(&powered->working, *frame, rank, is_miss, began_s)
               : 0;
}

void powered_finish(struct powered *powered, struct dram_totals *ret)
{
    dma_drain(&powered->dma);
    dram_finish(&powered->dram, powered->terms.is_cpu ? powered->now_s : 0, ret);
}
