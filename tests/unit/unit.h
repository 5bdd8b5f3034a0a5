/* cmocka, and what every test adds to it. */
#pragma once

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "common/units.h"
#include "common/util.h"

#define assert_between(value, low, high)                                                           \
    check_between((double)(value), (double)(low), (double)(high), #value, __FILE__, __LINE__)

#define assert_near(value, expected, tolerance)                                                    \
    assert_between(value, (double)(expected) - (tolerance), (double)(expected) + (tolerance))

static inline void check_between(double value, double low, double high, const char *name,
                                 const char *file, int line)
{
    if (value >= low && value <= high)
        return;
    print_error("%s is %.9g, not from %.9g to %.9g\n", name, value, low, high);
    _fail(file, line);
}

static inline void assert_contains(const char *text, const char *words)
{
    if (!strstr(text, words))
        fail_msg("'%s' lacks '%s'", text, words);
}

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
