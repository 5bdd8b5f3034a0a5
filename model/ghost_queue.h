/* MemRx's virtual extended cache: the keys of evicted pages, in order of eviction. A reloaded
 * page's depth is how many more pages of memory would have kept it. */
#pragma once

#include <stdint.h>

struct ghost_queue;

/* @capacity is a power of two. All memory is taken here: 24 bytes an entry. */
struct ghost_queue *ghost_queue_new(uint32_t capacity);
void ghost_queue_free(struct ghost_queue *queue);

uint32_t ghost_queue_length(const struct ghost_queue *queue);

/* Keys are well-mixed hashes. A full queue forgets its oldest. */
void ghost_queue_evict(struct ghost_queue *queue, uint32_t key);

/* Takes @key out of the queue and returns its depth, from 1; or 0 if it is not there. */
uint32_t ghost_queue_reload(struct ghost_queue *queue, uint32_t key);
