#include "balloon-driver/virtio_mem.h"

#include "common/units.h"
#include "common/util.h"

/* Well before the controller would give the whole move up. */
static const double JAMMED_AFTER_S = 2.5;

#define FOR_EACH_DEVICE(device, memory)                                                            \
    for (__auto_type(device) = &(memory)->devices[0];                                              \
         (device) < (memory)->devices + (memory)->n_devices; (device)++)

bool virtio_mem_add(struct virtio_mem *memory, struct virtio_mem_device device)
{
    if (memory->n_devices == VIRTIO_MEM_MAX_DEVICES || device.block_bytes == 0 ||
        device.capacity_bytes > SIZE_LIMIT || device.block_bytes > device.capacity_bytes ||
        device.plugged_bytes > device.capacity_bytes)
        return false;

    memory->devices[memory->n_devices++] = device;
    return true;
}

uint64_t virtio_mem_max_bytes(const struct virtio_mem *memory)
{
    uint64_t bytes = memory->base_bytes;

    FOR_EACH_DEVICE (device, memory)
        bytes += device->capacity_bytes;
    return bytes;
}

uint64_t virtio_mem_plugged_bytes(const struct virtio_mem *memory)
{
    uint64_t bytes = 0;

    FOR_EACH_DEVICE (device, memory)
        bytes += device->plugged_bytes;
    return bytes;
}

struct size_steps virtio_mem_steps(const struct virtio_mem *memory)
{
    struct size_steps steps = {0};

    if (memory->has_balloon)
        return steps;
    FOR_EACH_DEVICE (device, memory)
        steps =
            (struct size_steps){memory->base_bytes, max_u64(steps.step_bytes, device->block_bytes)};
    return steps;
}

/* Each device moves by the same part of what it could, which keeps NUMA nodes in balance. Returns
 * the sum, which is at least @wanted_bytes. */
static uint64_t request(struct virtio_mem *memory, uint64_t wanted_bytes)
{
    uint64_t plugged = virtio_mem_plugged_bytes(memory);
    bool grows = wanted_bytes > plugged;
    uint64_t room = grows ? virtio_mem_max_bytes(memory) - memory->base_bytes - plugged : plugged;
    uint64_t left = distance_u64(wanted_bytes, plugged);
    uint64_t sum = 0;

    FOR_EACH_DEVICE (device, memory) {
        uint64_t own =
            grows ? device->capacity_bytes - device->plugged_bytes : device->plugged_bytes;
        uint64_t part = own == room ? left : scale_u64(left, (double)own / (double)room);

        part += grows ? device->block_bytes - 1 : 0;
        part = min_u64(part - part % device->block_bytes, own);
        device->requested_bytes =
            grows ? device->plugged_bytes + part : device->plugged_bytes - part;

        left = excess_u64(left, part);
        room -= own;
        sum += device->requested_bytes;
    }
    return sum;
}

uint64_t virtio_mem_divide(struct virtio_mem *memory, const struct resizing *resizing)
{
    uint64_t target = resizing->target_bytes;
    uint64_t base = memory->base_bytes;
    uint64_t plugged = virtio_mem_plugged_bytes(memory);
    uint64_t wanted = clamp_u64(plugged, excess_u64(target, base),
                                excess_u64(target, base - memory->ballooned_bytes));

    /* A balloon's target is counted down from the base, so it cannot take more than that. */
    return clamp_u64(excess_u64(target, request(memory, resizing->is_jammed ? plugged : wanted)),
                     MIB, base);
}

bool virtio_mem_has_jammed(const struct virtio_mem *memory, struct resizing *resizing,
                           const struct sample *sample)
{
    uint64_t plugged = virtio_mem_plugged_bytes(memory);
    bool is_unplugging = false;

    FOR_EACH_DEVICE (device, memory)
        is_unplugging |= device->requested_bytes < device->plugged_bytes;

    /* What happens after it has arrived is somebody else's doing. */
    resizing->has_arrived |=
        sample->size_bytes <= resizing->target_bytes || !resizing->target_bytes;
    if (EXCHANGE(resizing->plugged_bytes, plugged) != plugged || !is_unplugging || sample->paused)
        resizing->progress_s = sample->taken_s;

    return memory->has_balloon && !resizing->has_arrived &&
           sample->taken_s > resizing->progress_s + JAMMED_AFTER_S &&
           !EXCHANGE(resizing->is_jammed, true);
}
