/* The binary tables, as DMTF's SMBIOS Reference Specification lays them out. */
#include <string.h>

#include "common/units.h"
#include "topology/inventory.h"

enum { PROCESSOR = 4, ARRAY = 16, DEVICE = 17, DEVICE_RANGE = 20, END_OF_TABLE = 127 };
enum { HEADER_BYTES = 4, DUMP_HEADER_BYTES = 32 };

struct record {
    const uint8_t *fields;
    size_t length;
    /* After the two zeros that end its strings. */
    const uint8_t *end;
};

/* 0 for a field that this version lacks. */
static uint64_t field(const struct record *record, size_t at, size_t width)
{
    uint64_t value = 0;

    for (size_t i = width; i-- > 0 && at + width <= record->length;)
        value = value << 8 | record->fields[at + i];
    return value;
}

static const char *string(const struct record *record, size_t at)
{
    const char *text = (const char *)record->fields + record->length;
    uint64_t number = field(record, at, 1);

    for (; number > 1 && *text; number--)
        text += strlen(text) + 1;
    return number == 1 ? text : "";
}

static uint64_t device_bytes(const struct record *record)
{
    uint64_t size = field(record, 0x0c, 2);

    if (size == 0x7fff)
        return (field(record, 0x1c, 4) & INT32_MAX) * MIB;
    if (size == 0xffff)
        return 0;
    return size & 0x8000 ? (size & 0x7fff) * KIB : size * MIB;
}

static void read_device(const struct record *record, struct inventory *inventory)
{
    static const char *const TYPES[] = {
        [0x07] = "RAM",    [0x13] = "DDR2",   [0x18] = "DDR3", [0x1a] = "DDR4",
        [0x1d] = "LPDDR3", [0x1e] = "LPDDR4", [0x22] = "DDR5", [0x23] = "LPDDR5"};
    uint64_t type = field(record, 0x12, 1);
    struct slot slot = {
        .handle = (unsigned)field(record, 2, 2),
        .array = (unsigned)field(record, 4, 2),
        .is_filled = field(record, 0x0c, 2) != 0,
        .bytes = min_u64(device_bytes(record), SIZE_LIMIT),
        .ranks = field(record, 0x1b, 1) & 0xf,
    };

    snprintf(slot.locator, sizeof slot.locator, "%s", string(record, 0x10));
    snprintf(slot.bank, sizeof slot.bank, "%s", string(record, 0x11));
    snprintf(slot.type, sizeof slot.type, "%s", type < ARRAY_SIZE(TYPES) ? TYPES[type] ?: "" : "");
    if (record->length < 0x15)
        problem_fail(&inventory->flaw, "the record of slot 0x%04X is too short", slot.handle);
    else
        inventory_add_slot(inventory, &slot);
}

static void read_range(const struct record *record, struct inventory *inventory)
{
    struct range range = {field(record, 4, 4) * KIB, (field(record, 8, 4) + 1) * KIB - 1};

    if (field(record, 4, 4) == UINT32_MAX)
        range = (struct range){field(record, 0x13, 8), field(record, 0x1b, 8)};
    inventory_add_range(inventory, &(struct slot_range){(unsigned)field(record, 0x0c, 2), range});
}

static void read_processor(const struct record *record, struct inventory *inventory)
{
    enum { IS_POPULATED = 0x40, FAMILY_ARMV7 = 0x100, FAMILY_ARM = 0x119 };
    uint64_t family = field(record, 0x28, 2);

    inventory->n_sockets += (field(record, 0x18, 1) & IS_POPULATED) != 0;
    inventory_note_processor(
        inventory, family >= FAMILY_ARMV7 && family <= FAMILY_ARM ? "ARM" : string(record, 7));
}

static void read_record(const struct record *record, struct inventory *inventory)
{
    enum { SYSTEM_MEMORY = 3 };

    if (record->fields[0] == PROCESSOR)
        read_processor(record, inventory);
    else if (record->fields[0] == DEVICE)
        read_device(record, inventory);
    else if (record->fields[0] == DEVICE_RANGE)
        read_range(record, inventory);
    else if (record->fields[0] == ARRAY)
        inventory_add_array(inventory, &(struct slot_array){(unsigned)field(record, 2, 2),
                                                            (unsigned)field(record, 0x0d, 2),
                                                            field(record, 5, 1) <= SYSTEM_MEMORY});
}

static bool find_record(const uint8_t *at, const uint8_t *end, struct record *ret)
{
    if (end - at < HEADER_BYTES || at[1] < HEADER_BYTES || at[1] > end - at)
        return false;

    const uint8_t *zeros = memmem(at + at[1], (size_t)(end - at - at[1]), "\0", 2);
    *ret = (struct record){at, at[1], zeros ? zeros + 2 : NULL};
    return zeros;
}

void inventory_from_table(const uint8_t *table, size_t length, struct inventory *ret)
{
    bool is_dump = length > DUMP_HEADER_BYTES && memcmp(table, "_SM", 3) == 0;
    struct record record;

    for (const uint8_t *at = table + (is_dump ? DUMP_HEADER_BYTES : 0); at < table + length;
         at = record.end) {
        if (!find_record(at, table + length, &record)) {
            problem_fail(&ret->flaw, "it is truncated or damaged at byte %td", at - table);
            break;
        }
        if (at[0] == END_OF_TABLE)
            break;
        read_record(&record, ret);
    }
    inventory_finish(ret);
}
