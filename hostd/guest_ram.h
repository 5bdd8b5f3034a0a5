/* Where a guest's RAM is, from /proc alone: asking its QEMU would taint the domain. These block. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

enum { GUEST_RAM_MAX_BLOCKS = 256 };

/* In QEMU's address space, in order. There is a block for each NUMA node and each DIMM. Firmware
 * and video memory cannot be told from those, and at worst make a guest seem to use a little more.
 */
struct guest_ram {
    uint64_t total_bytes;
    size_t n_blocks;
    struct ram_block {
        uint64_t start;
        uint64_t bytes;
    } blocks[GUEST_RAM_MAX_BLOCKS];
};

/* The one process that was started with this -uuid. -ESRCH if there is none, or a second. */
pid_t guest_ram_find_process(const char *uuid);

/* -ENXIO if the blocks add up to less than @ram_bytes. */
int guest_ram_find(pid_t pid, uint64_t ram_bytes, struct guest_ram *ret);

/* What the process holds besides such blocks, in RAM and in swap. */
int guest_ram_measure_rest(pid_t pid, uint64_t *ret_bytes);

/* The address of a byte, counting through the blocks. */
uint64_t guest_ram_address(const struct guest_ram *ram, uint64_t offset);

/* Of an entry in /proc/PID/pagemap. */
static const uint64_t PAGEMAP_PRESENT = UINT64_C(1) << 63;
static const uint64_t PAGEMAP_FRAME = (UINT64_C(1) << 55) - 1;
