#include "common/attributes.h"

#include <stdio.h>
#include <string.h>

void attributes_add(struct attributes *attributes, const char *key, const char *value)
{
    if (attributes->n == MAX_ATTRIBUTES) {
        snprintf(attributes->problem, sizeof attributes->problem, "it has too many keys");
    } else if (strlen(key) >= ATTRIBUTE_BYTES || strlen(value) >= ATTRIBUTE_BYTES) {
        snprintf(attributes->problem, sizeof attributes->problem,
                 "a key or a value is longer than %d bytes", ATTRIBUTE_BYTES - 1);
    } else {
        struct attribute *item = &attributes->items[attributes->n++];

        snprintf(item->key, sizeof item->key, "%s", key);
        snprintf(item->value, sizeof item->value, "%s", value);
    }
}

void attributes_remove(struct attributes *attributes, size_t index)
{
    struct attribute *item = &attributes->items[index];

    memmove(item, item + 1, (--attributes->n - index) * sizeof *item);
}

bool attributes_equal(const struct attributes *a, const struct attributes *b)
{
    for (size_t i = 0; i < a->n && i < b->n; i++)
        if (strcmp(a->items[i].key, b->items[i].key) != 0 ||
            strcmp(a->items[i].value, b->items[i].value) != 0)
            return false;
    return a->n == b->n && strcmp(a->problem, b->problem) == 0;
}
