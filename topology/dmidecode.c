/* dmidecode's text. A record is known by its title, so that it can have been cut out of a larger
 * one, quoted in a mail, or have lost its indentation. */
#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "common/units.h"
#include "topology/inventory.h"

enum type { NO_RECORD, OTHER, PROCESSOR, ARRAY, DEVICE, DEVICE_RANGE, N_TYPES };

static const char *const TITLES[N_TYPES] = {
    [PROCESSOR] = "Processor Information",
    [ARRAY] = "Physical Memory Array",
    [DEVICE] = "Memory Device",
    [DEVICE_RANGE] = "Memory Device Mapped Address",
};

/* Without these a record has been cut short. */
enum { SAW_SIZE = 1, SAW_LOCATOR = 2, SAW_TYPE = 4, SAW_FIRST = 8, SAW_LAST = 16 };
static const unsigned NEEDED[N_TYPES] = {
    [DEVICE] = SAW_SIZE | SAW_LOCATOR | SAW_TYPE,
    [DEVICE_RANGE] = SAW_FIRST | SAW_LAST | SAW_SIZE,
};

static bool is(const char *text, const char *words)
{
    return strcasecmp(text, words) == 0;
}

static unsigned read_handle(const char *text)
{
    return isdigit((unsigned char)*text) ? (unsigned)min_u64(strtoull(text, NULL, 16), NO_HANDLE)
                                         : NO_HANDLE;
}

static uint64_t read_size(struct dmidecode *reading, const char *text)
{
    const char *word = strcasestr(text, "bytes");
    char plain[64];
    uint64_t bytes = 0;

    snprintf(plain, sizeof plain, "%.*s", word ? (int)(word - text) + 1 : 60, text);

    const char *wrong = isdigit((unsigned char)*text) ? size_parse(plain, &bytes) : NULL;
    if (wrong)
        problem_fail(&reading->inventory->flaw, "line %" PRIu64 ": '%.40s' %s", reading->line, text,
                     wrong);
    reading->seen |= SAW_SIZE;
    return bytes;
}

/* For the extended fields, some versions print a k after what is in bytes. */
static uint64_t read_address(struct dmidecode *reading, const char *text, unsigned seen)
{
    char *end;
    uint64_t address = strtoull(text, &end, 16);

    if (!isdigit((unsigned char)*text) || (*end && !is(end, "k")))
        problem_fail(&reading->inventory->flaw, "line %" PRIu64 ": '%.40s' is no address",
                     reading->line, text);
    reading->seen |= seen;
    return address;
}

static void take_device_key(struct dmidecode *reading, const char *key, const char *value)
{
    struct slot *slot = &reading->slot;

    if (is(key, "Size")) {
        slot->bytes = read_size(reading, value);
        slot->is_filled = slot->bytes > 0 || (strncasecmp(value, "No", 2) != 0 && *value != '0');
    } else if (is(key, "Locator")) {
        snprintf(slot->locator, sizeof slot->locator, "%s", value);
        reading->seen |= SAW_LOCATOR;
    } else if (is(key, "Type")) {
        snprintf(slot->type, sizeof slot->type, "%s", is(value, "Unknown") ? "" : value);
        reading->seen |= SAW_TYPE;
    } else if (is(key, "Bank Locator")) {
        snprintf(slot->bank, sizeof slot->bank, "%s", is(value, "Not Specified") ? "" : value);
    } else if (is(key, "Rank")) {
        slot->ranks = (unsigned)min_u64(strtoull(value, NULL, 10), 16);
    } else if (is(key, "Array Handle")) {
        slot->array = read_handle(value);
    }
}

static void take_range_key(struct dmidecode *reading, const char *key, const char *value)
{
    if (is(key, "Starting Address"))
        reading->range.range.first = read_address(reading, value, SAW_FIRST);
    else if (is(key, "Ending Address"))
        reading->range.range.last = read_address(reading, value, SAW_LAST);
    else if (is(key, "Range Size"))
        reading->range_bytes = read_size(reading, value);
    else if (is(key, "Physical Device Handle"))
        reading->range.slot = read_handle(value);
}

static void take_key(struct dmidecode *reading, const char *key, const char *value)
{
    if (reading->type == DEVICE)
        take_device_key(reading, key, value);
    else if (reading->type == DEVICE_RANGE)
        take_range_key(reading, key, value);
    else if (reading->type == ARRAY && is(key, "Use"))
        reading->array.is_system_memory = !strstr(value, "Flash") && !strstr(value, "Video") &&
                                          !strstr(value, "Cache") && !strstr(value, "Non-volatile");
    else if (reading->type == ARRAY && is(key, "Number Of Devices"))
        reading->array.n_slots = (unsigned)min_u64(strtoull(value, NULL, 10), UINT16_MAX);
    else if (reading->type == PROCESSOR && (is(key, "Manufacturer") || is(key, "Family")))
        inventory_note_processor(reading->inventory, value);
    else if (reading->type == PROCESSOR && is(key, "Status"))
        reading->inventory->n_sockets += strncasecmp(value, "Populated", 9) == 0;
}

/* dmidecode rounds a size down to its largest units. */
static bool size_agrees(const struct dmidecode *reading)
{
    uint64_t bytes = reading->range.range.last - reading->range.range.first + 1;

    return reading->range_bytes == 0 || distance_u64(bytes, reading->range_bytes) <= bytes / 512;
}

static void end_record(struct dmidecode *reading)
{
    struct inventory *inventory = reading->inventory;

    reading->slot.handle = reading->array.handle = reading->handle;
    if (NEEDED[reading->type] & ~reading->seen)
        problem_fail(&inventory->flaw, "it is truncated: a %s is cut short at line %" PRIu64,
                     TITLES[reading->type], reading->line);
    else if (reading->type == DEVICE_RANGE && !size_agrees(reading))
        problem_fail(&inventory->flaw, "the range from 0x%" PRIX64 " is not the %s that it claims",
                     reading->range.range.first, SIZE_TEXT(reading->range_bytes));
    else if (reading->type == DEVICE_RANGE)
        inventory_add_range(inventory, &reading->range);
    else if (reading->type == DEVICE)
        inventory_add_slot(inventory, &reading->slot);
    else if (reading->type == ARRAY)
        inventory_add_array(inventory, &reading->array);
}

static void begin_record(struct dmidecode *reading, int type, unsigned handle)
{
    end_record(reading);
    *reading = (struct dmidecode){reading->inventory,      reading->line,          handle, type,
                                  .slot.array = NO_HANDLE, .range.slot = NO_HANDLE};
}

static char *trim(char *text, const char *leading)
{
    text += strspn(text, leading);
    for (char *end = strchr(text, '\0'); end > text && isspace((unsigned char)end[-1]);)
        *--end = '\0';
    return text;
}

void dmidecode_take_line(struct dmidecode *reading, const char *line)
{
    char copy[256];

    snprintf(copy, sizeof copy, "%s", line);
    for (char *space; (space = strstr(copy, "\xc2\xa0"));) {
        memmove(space, space + 1, strlen(space));
        *space = ' ';
    }
    inventory_keep_ascii(copy);

    char *value = trim(copy, " \t>");
    const char *key = trim(strsep(&value, ":"), "");
    bool has_handle = reading->type == OTHER;

    reading->line++;
    if (value)
        take_key(reading, key, trim(value, " \t"));
    else if (strncasecmp(key, "Handle 0x", 9) == 0)
        begin_record(reading, OTHER, read_handle(key + strlen("Handle ")));
    else if (is(key, "Memory Array Mapped Address"))
        begin_record(reading, NO_RECORD, NO_HANDLE);

    for (int type = PROCESSOR; type < N_TYPES && !value; type++)
        if (is(key, TITLES[type]))
            begin_record(reading, type, has_handle ? reading->handle : NO_HANDLE);
}

void dmidecode_finish(struct dmidecode *reading)
{
    end_record(reading);
    inventory_finish(reading->inventory);
}
