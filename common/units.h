/* Units, the arithmetic of sizes, and how people type and read them. */
#pragma once

#include <stdint.h>

#define KIB (UINT64_C(1) << 10)
#define MIB (UINT64_C(1) << 20)
#define GIB (UINT64_C(1) << 30)
#define TIB (UINT64_C(1) << 40)

enum { DAY_S = 86400 };

/* Above any machine, yet thousands of such sizes add up without overflow. */
#define SIZE_LIMIT (1024 * TIB)

/* Reads "512M", "1.5GiB" or "1,5 g". Every unit is a power of 1024. Returns NULL, or else what is
 * wrong, as words that can follow the quoted text. */
const char *size_parse(const char *text, uint64_t *ret_bytes);

/* Also reads "+2G", "-25%" and "150%", as changes to @from_bytes. A result below 0 is 0. */
const char *size_parse_change(const char *text, uint64_t from_bytes, uint64_t *ret_bytes);

struct size_text {
    char text[16];
};

struct size_text size_format(uint64_t bytes);

/* A string such as "584 MiB" that lives to the end of the enclosing statement. */
#define SIZE_TEXT(bytes) (size_format(bytes).text)

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* For inner loops: fmin() and fmax() are calls, since they mind NAN. */
static inline double min_f64(double a, double b)
{
    return a < b ? a : b;
}

static inline double max_f64(double a, double b)
{
    return a > b ? a : b;
}

/* Where the bounds cross, @high wins. */
static inline uint64_t clamp_u64(uint64_t value, uint64_t low, uint64_t high)
{
    return min_u64(max_u64(value, low), high);
}

/* How far @a is above @b, or 0. */
static inline uint64_t excess_u64(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

static inline uint64_t distance_u64(uint64_t a, uint64_t b)
{
    return a > b ? a - b : b - a;
}

static inline uint64_t scale_u64(uint64_t value, double factor)
{
    return (uint64_t)((double)value * factor);
}
