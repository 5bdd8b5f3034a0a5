/* The guest's own account of its memory, from /proc. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct memory {
    double read_s;
    uint64_t page_bytes;

    /* These change rarely, and are read rarely. */
    double zones_read_s;
    double devices_read_s;
    unsigned online_cpus;
    uint64_t installed_bytes;
    bool has_virtio_mem;
    bool balloon_is_in_total;
    /* The free memory that reclaim maintains, which never holds a page. */
    uint64_t reserve_bytes;
    /* What is free on the per-CPU lists, and what was then on no list that has a counter. */
    uint64_t per_cpu_bytes;
    uint64_t unlisted_bytes;

    /* What programs have just freed is counted too, which takes longer. */
    bool is_exact;

    uint64_t size_bytes;
    double resized_s;
    /* Can be a little above the size, while reclaim is behind. */
    uint64_t held_bytes;
    uint64_t droppable_bytes;
    uint64_t swappable_bytes;
    /* Locked pages, page tables and the kernel's own objects. */
    uint64_t unmovable_bytes;
    /* The part of droppable_bytes that is page cache, and the part of that which processes map. */
    uint64_t cache_bytes;
    uint64_t mapped_file_bytes;
    /* The part that is neither mapped nor active. */
    uint64_t idle_cache_bytes;
    /* The part of swappable_bytes that is on its way to swap, or there already, and not mapped. */
    uint64_t paged_out_bytes;
    uint64_t writing_bytes;
    uint64_t swap_room_bytes;

    /* Since boot. The caller sets the first three, which the others leave out. */
    uint64_t own_read_bytes;
    uint64_t own_reloaded_bytes;
    uint64_t own_swapped_in_bytes;
    int64_t reloads_not_ours;
    int64_t swap_ins_not_ours;
    uint64_t reloaded_pages;
    uint64_t evicted_pages;
    uint64_t swapped_in_bytes;
    uint64_t swapped_out_bytes;
    uint64_t read_bytes;
};

/* Brings @memory, zeroed at first, up to date. */
int memory_read(struct memory *memory);

/* The same for swap_room_bytes. */
void memory_read_swap(struct memory *memory);

/* What the guest can neither reclaim nor swap. */
uint64_t memory_pinned_bytes(const struct memory *memory);

/* The part of that which grows with its programs. Unlike the whole, it is counted directly. */
uint64_t memory_allocated_bytes(const struct memory *memory);
