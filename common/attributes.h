/* The keys and values of a guest's <policy>, as they were written. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { MAX_ATTRIBUTES = 12, ATTRIBUTE_BYTES = 48 };

/* Starts zeroed. */
struct attributes {
    size_t n;
    struct attribute {
        char key[ATTRIBUTE_BYTES];
        char value[ATTRIBUTE_BYTES];
    } items[MAX_ATTRIBUTES];
    /* Why these are not all that was written, or empty. */
    char problem[128];
};

/* Sets the problem if there is no room. */
void attributes_add(struct attributes *attributes, const char *key, const char *value);

void attributes_remove(struct attributes *attributes, size_t index);

bool attributes_equal(const struct attributes *a, const struct attributes *b);
