/* What SMBIOS says of a machine's memory, as it says it. Nothing here is believed yet. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "common/problem.h"

enum { MAX_SLOTS = 512, MAX_SLOT_RANGES = 2048, MAX_ARRAYS = 64, NO_HANDLE = 0xffff };

enum vendor { VENDOR_UNKNOWN, VENDOR_INTEL, VENDOR_AMD, VENDOR_NOT_X86 };

/* Physical addresses, with both ends included. */
struct range {
    uint64_t first;
    uint64_t last;
};

/* Starts zeroed. */
struct inventory {
    /* Type 17. */
    size_t n_slots;
    struct slot {
        unsigned handle;
        unsigned array;
        char locator[64];
        char bank[64];
        char type[16];
        bool is_filled;
        /* Each is 0 where it is not known. */
        uint64_t bytes;
        unsigned ranks;
    } slots[MAX_SLOTS];

    /* Type 20. */
    size_t n_ranges;
    struct slot_range {
        unsigned slot;
        struct range range;
    } ranges[MAX_SLOT_RANGES];

    /* Type 16. */
    size_t n_arrays;
    struct slot_array {
        unsigned handle;
        unsigned n_slots;
        bool is_system_memory;
    } arrays[MAX_ARRAYS];

    /* Type 4. */
    unsigned n_sockets;
    enum vendor vendor;

    /* Why it may be incomplete or wrong. What could be read is kept. */
    struct problem flaw;
};

/* The kernel's table, or a file from dmidecode --dump-bin. */
void inventory_from_table(const uint8_t *table, size_t length, struct inventory *ret);

/* What dmidecode prints, a line at a time. Starts zeroed, but for the first field. */
struct dmidecode {
    struct inventory *inventory;
    uint64_t line;

    /* The record so far. */
    unsigned handle;
    int type;
    unsigned seen;
    uint64_t range_bytes;
    struct slot slot;
    struct slot_range range;
    struct slot_array array;
};

void dmidecode_take_line(struct dmidecode *reading, const char *line);
void dmidecode_finish(struct dmidecode *reading);

/* For those two readers. */
void inventory_add_slot(struct inventory *inventory, struct slot *slot);
void inventory_add_range(struct inventory *inventory, const struct slot_range *range);
void inventory_add_array(struct inventory *inventory, const struct slot_array *array);
void inventory_note_processor(struct inventory *inventory, const char *words);

/* SMBIOS has no encoding, and JSON must have one. */
void inventory_keep_ascii(char *text);

/* Drops what is not system memory, and looks for contradictions. */
void inventory_finish(struct inventory *inventory);
