/* A hash table from pages to numbers other than 0. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Starts zeroed, and is resized before its first use. */
struct page_table {
    struct __attribute__((packed)) page_entry {
        uint64_t hash;
        uint32_t value;
    } * entries;
    size_t capacity;
    size_t length;
};

/* No two pages have the same hash, so the table keeps only that. */
static inline uint64_t page_hash(uint64_t page)
{
    uint64_t mixed = (page ^ page >> 32) * 0xd6e8feb86659fd93 + 0x9e3779b97f4a7c15;

    mixed = (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93;
    return mixed ^ mixed >> 32;
}

/* By the low half of the hash, since sampling goes by the high half. */
static inline struct page_entry *page_table_home(const struct page_table *table, uint64_t hash)
{
    return &table->entries[(hash & UINT32_MAX) * table->capacity >> 32];
}

/* Its entry, or else the empty one that it would have. Whoever fills that counts it in length. */
static inline struct page_entry *page_table_find(const struct page_table *table, uint64_t hash)
{
    struct page_entry *entry = page_table_home(table, hash);

    while (entry->hash != hash && entry->value != 0)
        entry = entry + 1 < table->entries + table->capacity ? entry + 1 : table->entries;
    return entry;
}

/* These fail only with -ENOMEM. The second keeps the table at most half full. */
int page_table_resize(struct page_table *table, size_t capacity);
int page_table_reserve(struct page_table *table, size_t n_more);

/* Removes the entries from @least_hash up, and needs no memory for it. */
void page_table_drop(struct page_table *table, uint64_t least_hash);

/* Numbers the pages from 1, in the order of their first use. */
int page_table_number(struct page_table *table, const uint64_t *pages, size_t n, uint32_t *ret_ids);

void page_table_clear(struct page_table *table);
