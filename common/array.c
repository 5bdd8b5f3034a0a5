#include "common/array.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "common/units.h"

static const size_t HUGE_PAGE_BYTES = 2 * MIB;
enum { LINE_BYTES = 64, FEWEST_ITEMS = 64 };

void *array_new(size_t n_items, size_t item_bytes)
{
    size_t bytes;
    void *array;

    if (__builtin_mul_overflow(n_items, item_bytes, &bytes) ||
        posix_memalign(&array, bytes < HUGE_PAGE_BYTES ? LINE_BYTES : HUGE_PAGE_BYTES, bytes) != 0)
        return NULL;
    if (bytes >= HUGE_PAGE_BYTES)
        madvise(array, bytes, MADV_HUGEPAGE);
    return memset(array, 0, bytes);
}

int array_reserve(void *array, size_t *capacity, size_t n_items, size_t item_bytes)
{
    size_t larger = max_u64(*capacity, FEWEST_ITEMS);
    void *old;

    while (larger < n_items)
        larger *= 2;

    void *new = array_new(larger, item_bytes);
    if (!new)
        return -ENOMEM;

    memcpy(&old, array, sizeof old);
    if (old)
        memcpy(new, old, *capacity * item_bytes);
    free(old);
    memcpy(array, &new, sizeof new);
    *capacity = larger;
    return 0;
}
