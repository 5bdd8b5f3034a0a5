/* A guest's size as the sum of what its balloon leaves it and what its virtio-mem devices have
 * plugged in, and how a target divides among them. */
#pragma once

#include <stddef.h>

#include "common/sample.h"

enum { VIRTIO_MEM_MAX_DEVICES = 16 };

struct virtio_mem {
    /* Its boot memory and DIMMs, which are all that a balloon counts. */
    uint64_t base_bytes;
    bool has_balloon;
    uint64_t ballooned_bytes;

    size_t n_devices;
    struct virtio_mem_device {
        uint64_t capacity_bytes;
        uint64_t block_bytes;
        uint64_t plugged_bytes;
        uint64_t requested_bytes;
    } devices[VIRTIO_MEM_MAX_DEVICES];
};

/* Returns false if there is no room for it, or it makes no sense. */
bool virtio_mem_add(struct virtio_mem *memory, struct virtio_mem_device device);

uint64_t virtio_mem_max_bytes(const struct virtio_mem *memory);
uint64_t virtio_mem_plugged_bytes(const struct virtio_mem *memory);
struct size_steps virtio_mem_steps(const struct virtio_mem *memory);

/* The latest target. The rest starts zeroed with it. */
struct resizing {
    uint64_t target_bytes;

    bool has_arrived;
    /* The devices stay as they are, and the balloon does the rest. */
    bool is_jammed;
    uint64_t plugged_bytes;
    double progress_s;
};

/* Sets each requested_bytes, and returns the balloon's target. Memory is unplugged before the
 * balloon inflates, since that frees its page metadata too, and comes back in the opposite order.
 */
uint64_t virtio_mem_divide(struct virtio_mem *memory, const struct resizing *resizing);

/* A guest cannot unplug a block that holds kernel memory. To be called for each sample. Returns
 * true once, if the target should be divided again for that reason. */
bool virtio_mem_has_jammed(const struct virtio_mem *memory, struct resizing *resizing,
                           const struct sample *sample);
