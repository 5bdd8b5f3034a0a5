/* One process's memory and its accessed bits, through /proc. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Memory that it shares counts in proportion, except in touched_bytes. */
struct process_memory {
    double anonymous_bytes;
    double file_bytes;
    /* Since process_clear_bits(), of any kind. One sharer may be the only one to touch a page. */
    double touched_bytes;
    double swapped_bytes;
    /* Shared memory is anonymous, yet the kernel counts it among the mapped files. */
    double shmem_bytes;
};

/* Both walk its page tables. Without @anonymous, its own memory is left out of its size. */
int process_read(uint32_t pid, bool anonymous, struct process_memory *ret);
int process_clear_bits(uint32_t pid);
