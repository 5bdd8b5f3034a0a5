/* Seeded numbers for tests. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* SplitMix64: the same numbers on every machine. */
static inline uint64_t random_u64(uint64_t *seed)
{
    uint64_t mixed = *seed += 0x9e3779b97f4a7c15;

    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
    return mixed ^ mixed >> 31;
}

/* Both ends included. */
static inline uint64_t random_from(uint64_t *seed, uint64_t low, uint64_t high)
{
    return low + random_u64(seed) % (high - low + 1);
}

static inline double random_share(uint64_t *seed)
{
    return (double)(random_u64(seed) >> 11) * 0x1p-53;
}

static inline double random_between(uint64_t *seed, double low, double high)
{
    return low + (high - low) * random_share(seed);
}

static inline bool random_chance(uint64_t *seed, double chance)
{
    return random_share(seed) < chance;
}
