#include "policies/replacement/working_ranks.h"

#include <errno.h>
#include <string.h>

#include "common/units.h"

/* The paper's "almost the maximum possible" hit ratio. */
static const double ENOUGH_HITS = 0.99;

static void end_epoch(struct working_ranks *working, double now_s)
{
    uint64_t all = 0;
    size_t n = 1;

    for (size_t i = 0; i < working->dram->n_ranks; i++)
        all += working->hits[i];
    for (uint64_t hits = working->hits[0]; (double)hits < ENOUGH_HITS * (double)all;)
        hits += working->hits[n++];

    working->needed_pages = n * working->rank_pages;
    working->began_s = now_s;
    memset(working->hits, 0, working->dram->n_ranks * sizeof *working->hits);
}

int working_ranks_use(struct working_ranks *working, uint32_t frame, size_t rank, bool is_new,
                      double now_s)
{
    struct dram *dram = working->dram;
    bool is_first = working->stack.length == 0;
    bool ends_epoch = is_first || now_s >= working->began_s + working->epoch_s;

    if (is_new && exact_stack_reserve(&working->stack, frame + 1) < 0)
        return -ENOMEM;
    if (ends_epoch)
        end_epoch(working, now_s);

    uint32_t depth = exact_stack_use(&working->stack, frame + 1);
    working->latest[rank] = frame + 1;
    if (!is_new)
        working->hits[(depth - 1) / working->rank_pages]++;

    /* Otherwise the same pages are at the top as before. */
    if (!ends_epoch && depth > 0 && depth <= working->needed_pages)
        return 0;

    for (size_t i = 0; i < dram->n_ranks; i++) {
        uint32_t latest = working->latest[i];

        if (latest ? exact_stack_depth(&working->stack, latest) > working->needed_pages
                   : is_first) {
            dram_rest(dram, i, now_s);
            working->latest[i] = 0;
        }
    }
    return 0;
}

void working_ranks_clear(struct working_ranks *working)
{
    exact_stack_clear(&working->stack);
}
