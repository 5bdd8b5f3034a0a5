#include "model/recency.h"

#include <errno.h>
#include <string.h>

#include "common/array.h"
#include "common/util.h"

static size_t nodes_for(size_t n_children)
{
    return (n_children + RECENCY_FAN - 1) / RECENCY_FAN;
}

int recency_init(struct recency *recency, uint32_t n_slots)
{
    size_t n_words = RECENCY_FAN * nodes_for(n_slots / 64 + 1);
    size_t n_counts = 0;

    for (size_t n = n_words; n > 1; n = nodes_for(n))
        n_counts += RECENCY_FAN * nodes_for(n);

    *recency = (struct recency){
        .n_slots = n_slots,
        .next_slot = 1,
        .bytes = n_words * sizeof(uint64_t) + n_counts * sizeof(uint32_t),
    };
    recency->holes = array_new(recency->bytes, 1);
    if (!recency->holes)
        return -ENOMEM;

    uint32_t *counts = (uint32_t *)(recency->holes + n_words);
    for (size_t n = n_words; n > 1; n = nodes_for(n)) {
        recency->levels[recency->n_levels++] = counts;
        counts += RECENCY_FAN * nodes_for(n);
    }
    return 0;
}

void recency_clear(struct recency *recency)
{
    free(STEAL(recency->holes));
}

void recency_restart(struct recency *recency, uint32_t n_pages)
{
    memset(recency->holes, 0, recency->bytes);
    recency->next_slot = n_pages + 1;
}
