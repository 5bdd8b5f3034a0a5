/* Arrays that grow with a trace. */
#pragma once

#include <stddef.h>

/* Zeroed, and on huge pages if it is large: these are read at random. Freed by free(). */
void *array_new(size_t n_items, size_t item_bytes);

/* Makes room for @n_items, and zeroes the new ones. @array is the address of the pointer. Fails
 * only with -ENOMEM, and then changes nothing. */
int array_reserve(void *array, size_t *capacity, size_t n_items, size_t item_bytes);

#define ARRAY_RESERVE(array, capacity, n_items)                                                    \
    ((n_items) <= (capacity) ? 0 : array_reserve(&(array), &(capacity), n_items, sizeof *(array)))
