/* The disks and network adapters of a storage server, as in "Energy and Thermal Aware Buffer Cache
 * Replacement Algorithm", II.C. Each moves one page at a time, far slower than DRAM could, and
 * keeps its rank active throughout. */
#pragma once

#include "model/dram.h"

enum { DMA_ADAPTERS = 6, DMA_DISKS = 12, DMA_BACKLOG = 4096 };

struct dma_request {
    double time_s;
    uint64_t page;
    uint32_t rank;
    /* The first page of a client's request, which goes to the next adapter. */
    bool is_first;
    bool is_write;
    bool is_miss;
};

/* Starts zeroed, but for the first two fields. */
struct dma {
    struct dram *dram;
    uint32_t page_bytes;

    double now_s;
    size_t adapter;
    double adapter_free_s[DMA_ADAPTERS];
    double disk_free_s[DMA_DISKS];

    /* A heap of the transfers that have yet to start, from 1. When it is full, clients wait. */
    size_t n_pending;
    struct transfer pending[1 + DMA_BACKLOG];
};

/* One that is earlier than the last arrives with it. */
void dma_request(struct dma *dma, const struct dma_request *request);

void dma_drain(struct dma *dma);
