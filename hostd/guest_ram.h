/* Where a guest's RAM is, from /proc alone: asking its QEMU would taint the domain. These block. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

enum { GUEST_RAM_MAX_BLOCKS = 256 };

/* In QEMU's address space, in order. There is a block for each NUMA node and each DIMM. */
struct guest_ram {
    size_t n_blocks;
    struct ram_block {
        uint64_t start;
        uint64_t bytes;
    } blocks[GUEST_RAM_MAX_BLOCKS];
};

/* The one process that was started with this -uuid. -ESRCH if there is none, or a second. */
pid_t guest_ram_find_process(const char *uuid);

/* -ENXIO if no blocks add up to @ram_bytes. */
int guest_ram_find(pid_t pid, uint64_t ram_bytes, struct guest_ram *ret);

/* The address of a byte, counting through the blocks. */
uint64_t guest_ram_address(const struct guest_ram *ram, uint64_t offset);
