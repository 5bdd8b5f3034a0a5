#include "model/page_table.h"

#include <errno.h>

#include "common/array.h"
#include "common/units.h"
#include "common/util.h"

enum { SMALLEST_CAPACITY = 4096 };

/* Entries are fetched this many pages ahead of their use. */
enum { PAGES_AT_ONCE = 64 };

int page_table_resize(struct page_table *table, size_t capacity)
{
    struct page_table new = {array_new(capacity, sizeof *new.entries), capacity, table->length};
    if (!new.entries)
        return -ENOMEM;

    /* Gathered first, since a branch on whether each is in use could not be predicted. */
    size_t n = 0;
    for (size_t i = 0; i < table->capacity; i++) {
        table->entries[n] = table->entries[i];
        n += table->entries[n].value != 0;
    }
    for (size_t i = 0; i < n; i++)
        *page_table_find(&new, table->entries[i].hash) = table->entries[i];
    free(EXCHANGE(*table, new).entries);
    return 0;
}

int page_table_reserve(struct page_table *table, size_t n_more)
{
    size_t capacity = max_u64(table->capacity, SMALLEST_CAPACITY);

    while (capacity < 2 * (table->length + n_more))
        capacity *= 2;
    if (capacity > UINT32_MAX)
        return -ENOMEM;
    return capacity > table->capacity ? page_table_resize(table, capacity) : 0;
}

/* From an empty entry on, each one is put back before any that could have been pushed past it. */
void page_table_drop(struct page_table *table, uint64_t least_hash)
{
    size_t at = 0;

    while (table->entries[at].value)
        at++;

    for (size_t i = 0; i < table->capacity; i++) {
        at = at + 1 < table->capacity ? at + 1 : 0;

        struct page_entry entry = EXCHANGE(table->entries[at], (struct page_entry){0});
        if (entry.value && entry.hash < least_hash)
            *page_table_find(table, entry.hash) = entry;
        else if (entry.value)
            table->length--;
    }
}

int page_table_number(struct page_table *table, const uint64_t *pages, size_t n, uint32_t *ret_ids)
{
    for (size_t first = 0; first < n; first += PAGES_AT_ONCE) {
        size_t count = min_u64(n - first, PAGES_AT_ONCE);
        uint64_t hashes[PAGES_AT_ONCE];

        if (page_table_reserve(table, count) < 0)
            return -ENOMEM;

        for (size_t i = 0; i < count; i++) {
            hashes[i] = page_hash(pages[first + i]);
            __builtin_prefetch(page_table_home(table, hashes[i]));
        }
        for (size_t i = 0; i < count; i++) {
            struct page_entry *entry = page_table_find(table, hashes[i]);

            if (!entry->value)
                *entry = (struct page_entry){hashes[i], (uint32_t)++table->length};
            ret_ids[first + i] = entry->value;
        }
    }
    return 0;
}

void page_table_clear(struct page_table *table)
{
    free(EXCHANGE(*table, (struct page_table){0}).entries);
}
