#include "model/dma.h"

#include "common/units.h"

/* PCI-X at 133 MHz, and SATA II. */
static const double ADAPTER_BYTES_PER_S = 1.064e9;
static const double DISK_BYTES_PER_S = 300e6;

static const uint64_t STRIPE_BYTES = 64 * KIB;

static void start_earliest(struct dma *dma)
{
    struct transfer *heap = dma->pending;
    struct transfer last = heap[dma->n_pending--];
    size_t at = 1;

    dma->now_s = max_f64(dma->now_s, heap[1].start_s);
    dram_transfer(dma->dram, &heap[1]);

    for (size_t child; (child = 2 * at) <= dma->n_pending; at = child) {
        child += child < dma->n_pending && heap[child + 1].start_s < heap[child].start_s;
        if (heap[child].start_s >= last.start_s)
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
}

/* It starts once its device is free too. Returns when it ends. */
static double queue(struct dma *dma, double *free_s, double bytes_per_s, struct transfer transfer)
{
    size_t at = ++dma->n_pending;

    transfer.start_s = max_f64(transfer.start_s, *free_s);
    transfer.duration_s = dma->page_bytes / bytes_per_s;
    transfer.bytes = dma->page_bytes;

    for (; at > 1 && dma->pending[at / 2].start_s > transfer.start_s; at /= 2)
        dma->pending[at] = dma->pending[at / 2];
    dma->pending[at] = transfer;
    return *free_s = transfer.start_s + transfer.duration_s;
}

/* A page that is written again while it is in memory goes to its disk only once. */
void dma_request(struct dma *dma, const struct dma_request *request)
{
    dma->now_s = max_f64(dma->now_s, request->time_s);
    while (dma->n_pending + 2 > DMA_BACKLOG ||
           (dma->n_pending > 0 && dma->pending[1].start_s <= dma->now_s))
        start_earliest(dma);

    dma->adapter = (dma->adapter + request->is_first) % DMA_ADAPTERS;

    uint64_t stripe = request->page / max_u64(STRIPE_BYTES / dma->page_bytes, 1);
    double *adapter = &dma->adapter_free_s[dma->adapter];
    double *disk = &dma->disk_free_s[stripe % DMA_DISKS];
    struct transfer in = {.start_s = dma->now_s, .rank = request->rank, .writes = true};
    struct transfer out = {.start_s = dma->now_s, .rank = request->rank};

    if (request->is_write) {
        out.start_s = queue(dma, adapter, ADAPTER_BYTES_PER_S, in);
        if (request->is_miss)
            queue(dma, disk, DISK_BYTES_PER_S, out);
    } else {
        if (request->is_miss)
            out.start_s = queue(dma, disk, DISK_BYTES_PER_S, in);
        queue(dma, adapter, ADAPTER_BYTES_PER_S, out);
    }
}

void dma_drain(struct dma *dma)
{
    while (dma->n_pending > 0)
        start_earliest(dma);
}
