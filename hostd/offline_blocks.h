/* The memory blocks that Aerostat has taken offline, and the journal that outlasts a crash. A block
 * is written down before it is taken, and struck off after it is back. These block. */
#pragma once

#include <stdatomic.h>

#include "topology/sysfs.h"

/* Starts zeroed, but for the first two fields. */
struct offline_blocks {
    /* "" but in tests. */
    const char *root;
    /* The state folder, which is locked. */
    int folder_fd;

    size_t n;
    size_t capacity;
    struct offline_block {
        uint32_t number;
        enum zone zone;
    } * all;
};

/* Brings back what an earlier daemon left offline. Logs what it does, and its errors. */
int offline_blocks_recover(struct offline_blocks *blocks);

/* -EALREADY for a block that is not online, and -ETIMEDOUT after @timeout_s or once @is_cancelled.
 */
int offline_blocks_take(struct offline_blocks *blocks, struct offline_block block, double timeout_s,
                        const atomic_bool *is_cancelled);

/* To the zone that it was in. After that, offline_blocks_save() strikes it off. */
int offline_blocks_give_back(struct offline_blocks *blocks, uint32_t number);
int offline_blocks_save(const struct offline_blocks *blocks);

/* All of them. Logs its errors. */
int offline_blocks_give_all_back(struct offline_blocks *blocks);

void offline_blocks_clear(struct offline_blocks *blocks);
