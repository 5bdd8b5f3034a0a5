/* Reclaim from one process, by process_madvise(). These block. @started tells it from a later
 * process with its pid. */
#pragma once

#include <stdint.h>

/* Pages out about @bytes of what it alone maps: its files first, which are mostly clean, and then
 * its own memory from @cursor on, which wraps around. Returns how much it has tried. */
int64_t page_out(uint32_t pid, uint64_t started, uint64_t bytes, uint64_t *cursor);

/* Puts all of its pages first in line for the kernel's own reclaim. */
int page_out_mark_cold(uint32_t pid, uint64_t started);
