/* Evictions are appended to a log of twice the capacity, which is compacted when it fills. A
 * Fenwick tree counts the log's live entries, so depths are exact where MemRx's sub-queues round
 * them. An open-addressed index finds a key's place in the log. Places count from 1. */
#include "model/ghost_queue.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

struct ghost_queue {
    uint32_t capacity;
    uint32_t slots;
    uint32_t live;
    uint32_t oldest;
    uint32_t newest;

    uint32_t *log;
    uint32_t *tree;
    uint32_t *index;
    uint32_t storage[];
};

struct ghost_queue *ghost_queue_new(uint32_t capacity)
{
    size_t slots = 2 * (size_t)capacity;
    struct ghost_queue *queue = calloc(1, sizeof *queue + 3 * (slots + 1) * sizeof(uint32_t));
    if (!queue)
        return NULL;

    queue->capacity = capacity;
    queue->slots = (uint32_t)slots;
    queue->oldest = 1;
    queue->log = queue->storage;
    queue->tree = queue->log + slots + 1;
    queue->index = queue->tree + slots + 1;
    return queue;
}

void ghost_queue_free(struct ghost_queue *queue)
{
    free(queue);
}

uint32_t ghost_queue_length(const struct ghost_queue *queue)
{
    return queue->live;
}

static void tree_add(struct ghost_queue *queue, uint32_t place, int change)
{
    for (; place <= queue->slots; place += place & -place)
        queue->tree[place] += (uint32_t)change;
}

static uint32_t tree_count_up_to(const struct ghost_queue *queue, uint32_t place)
{
    uint32_t count = 0;
    for (; place > 0; place &= place - 1)
        count += queue->tree[place];
    return count;
}

/* The slot that holds @key's place, or the empty one where it would go. */
static uint32_t index_find(const struct ghost_queue *queue, uint32_t key)
{
    uint32_t mask = queue->slots - 1;
    uint32_t slot = key & mask;

    while (queue->index[slot] && queue->log[queue->index[slot]] != key)
        slot = (slot + 1) & mask;
    return slot;
}

/* Closes the gap by moving back whatever had been pushed past it. */
static void index_remove(struct ghost_queue *queue, uint32_t gap)
{
    uint32_t mask = queue->slots - 1;

    for (uint32_t slot = (gap + 1) & mask; queue->index[slot]; slot = (slot + 1) & mask) {
        uint32_t pushed_by = (slot - queue->log[queue->index[slot]]) & mask;
        if (pushed_by >= ((slot - gap) & mask)) {
            queue->index[gap] = queue->index[slot];
            gap = slot;
        }
    }
    queue->index[gap] = 0;
}

static bool is_live(const struct ghost_queue *queue, uint32_t place)
{
    return queue->index[index_find(queue, queue->log[place])] == place;
}

static void compact(struct ghost_queue *queue)
{
    uint32_t kept = 0;

    memset(queue->tree, 0, (queue->slots + 1) * sizeof *queue->tree);
    for (uint32_t place = queue->oldest; place <= queue->newest; place++) {
        uint32_t slot = index_find(queue, queue->log[place]);
        if (queue->index[slot] != place)
            continue;

        queue->log[++kept] = queue->log[place];
        queue->index[slot] = kept;
        tree_add(queue, kept, 1);
    }

    queue->oldest = 1;
    queue->newest = kept;
}

uint32_t ghost_queue_reload(struct ghost_queue *queue, uint32_t key)
{
    uint32_t slot = index_find(queue, key);
    uint32_t place = queue->index[slot];
    if (place == 0)
        return 0;

    uint32_t depth = queue->live - tree_count_up_to(queue, place) + 1;
    tree_add(queue, place, -1);
    index_remove(queue, slot);
    queue->live--;
    return depth;
}

void ghost_queue_evict(struct ghost_queue *queue, uint32_t key)
{
    /* A swap slot or a file's page can be reused without ever being reloaded. */
    ghost_queue_reload(queue, key);

    if (queue->live == queue->capacity) {
        while (!is_live(queue, queue->oldest))
            queue->oldest++;
        ghost_queue_reload(queue, queue->log[queue->oldest]);
    }
    if (queue->newest == queue->slots)
        compact(queue);

    queue->log[++queue->newest] = key;
    queue->index[index_find(queue, key)] = queue->newest;
    tree_add(queue, queue->newest, 1);
    queue->live++;
}
