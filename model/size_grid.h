/* The sizes at which evidence is kept: 64 bins to each doubling, from 32 MiB to 32 TiB. A bin is
 * about 1% of the size that it stands for, so a guest's cost does not grow with the guest. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { GRID_BINS_PER_OCTAVE = 64, GRID_BINS = 20 * GRID_BINS_PER_OCTAVE };

/* A bin runs from its edge up to the next bin's. @bin can be GRID_BINS. */
static inline uint64_t grid_edge(size_t bin)
{
    return (uint64_t)(GRID_BINS_PER_OCTAVE + bin % GRID_BINS_PER_OCTAVE)
           << (19 + bin / GRID_BINS_PER_OCTAVE);
}

static inline uint64_t grid_width(size_t bin)
{
    return UINT64_C(1) << (19 + bin / GRID_BINS_PER_OCTAVE);
}

/* Sizes outside the grid fall in its first or last bin. */
static inline size_t grid_bin(uint64_t size_bytes)
{
    if (size_bytes < grid_edge(0))
        return 0;
    if (size_bytes >= grid_edge(GRID_BINS))
        return GRID_BINS - 1;

    size_t octave = (size_t)(63 - 25 - __builtin_clzll(size_bytes));
    return octave * GRID_BINS_PER_OCTAVE + (size_bytes >> (19 + octave)) - GRID_BINS_PER_OCTAVE;
}
