#include "common/wire.h"

#include <assert.h>
#include <stdbool.h>
#include <string.h>

#include "common/units.h"
#include "common/util.h"

static const uint8_t MAGIC[4] = {'A', 'E', 'R', 'O'};

enum { VERSION = 1 };
enum { TYPE_REPORT = 1, TYPE_WORKING_SET = 2, TYPE_LOOK = 3, TYPE_ALARM = 4, TYPE_NOTICE = 5 };
enum { FRAME_HEADER = 8, FIELD_HEADER = 4, NUMBER = 8, COUNT = 4 };

/* Where a field's values are kept in a structure. Each is a uint64_t there. */
struct field {
    uint16_t tag;
    bool required;
    /* It adds a column to another list, which says how many rows there are. */
    bool is_extra;
    size_t offset;

    /* Only for a list. A row is @columns values in a run, of @width bytes each on the wire. */
    size_t most_rows;
    size_t row_stride;
    size_t columns;
    size_t width;
    size_t count_offset;
};

#define NUMBER_IN(type, member) .offset = offsetof(struct type, member)
#define LIST_IN(type, list, first, count)                                                          \
    .offset = offsetof(struct type, first), .count_offset = offsetof(struct type, count),          \
    .most_rows = ARRAY_SIZE((struct type){0}.list), .row_stride = sizeof((struct type){0}.list[0])

/* A tag keeps its meaning for good. New fields take new tags, and are never required. */
static const struct field REPORT_FIELDS[] = {
    {1, NUMBER_IN(report, method), .required = true},
    {2, NUMBER_IN(report, epoch_ns), .required = true},
    {3, NUMBER_IN(report, stall_ns), .required = true},
    {4, NUMBER_IN(report, size_bytes), .required = true},
    {5, NUMBER_IN(report, held_bytes), .required = true},
    {6, NUMBER_IN(report, pinned_bytes), .required = true},
    {7, NUMBER_IN(report, reloaded_bytes)},
    {8, NUMBER_IN(report, reach_bytes)},
    {9, NUMBER_IN(report, beyond_cost_ns)},
    {10, NUMBER_IN(report, sampled_waits)},
    {11, LIST_IN(report, points, points[0].size_bytes, n_points), .columns = 2, .width = NUMBER},
    {12, NUMBER_IN(report, beyond_reloads)},
    {13, LIST_IN(report, points, points[0].reloads, n_points), .columns = 1, .width = COUNT,
     .is_extra = true},
    {14, NUMBER_IN(report, allocated_bytes)},
    {15, NUMBER_IN(report, takes_notice)},
    {16, NUMBER_IN(report, ready_bytes)},
    {17, NUMBER_IN(report, read_back_bytes)},
    {0},
};

static const struct field WORKING_SET_FIELDS[] = {
    {1, NUMBER_IN(working_set, from_bytes), .required = true},
    {2, LIST_IN(working_set, points, points[0].size_bytes, n_points), .columns = 3,
     .width = NUMBER},
    {3, NUMBER_IN(working_set, severity_ms)},
    {4, LIST_IN(working_set, used_within_bytes, used_within_bytes[0], n_ages), .columns = 1,
     .width = NUMBER},
    {5, NUMBER_IN(working_set, watched_ms)},
    {6, NUMBER_IN(working_set, unwatched_bytes)},
    {7, NUMBER_IN(working_set, told_severity_ms)},
    {8, NUMBER_IN(working_set, offer.held_bytes)},
    {9, NUMBER_IN(working_set, offer.saved_ns)},
    {10, NUMBER_IN(working_set, offer.wanted_bytes)},
    {11, NUMBER_IN(working_set, offer.lost_ns)},
    {12, NUMBER_IN(working_set, mapped_bytes)},
    {13, NUMBER_IN(working_set, code_bytes)},
    {0},
};

static const struct field ALARM_FIELDS[] = {
    {1, NUMBER_IN(alarm, allocated_bytes), .required = true},
    {0},
};

static const struct field NOTICE_FIELDS[] = {
    {1, NUMBER_IN(notice, size_bytes), .required = true},
    {0},
};

static const struct field NO_FIELDS[] = {{0}};

static const struct kind {
    enum wire_result result;
    const struct field *fields;
    size_t message_bytes;
} KINDS[] = {
    [TYPE_REPORT] = {WIRE_REPORT, REPORT_FIELDS, sizeof(struct report)},
    [TYPE_WORKING_SET] = {WIRE_WORKING_SET, WORKING_SET_FIELDS, sizeof(struct working_set)},
    [TYPE_LOOK] = {WIRE_LOOK, NO_FIELDS, 0},
    [TYPE_ALARM] = {WIRE_ALARM, ALARM_FIELDS, sizeof(struct alarm)},
    [TYPE_NOTICE] = {WIRE_NOTICE, NOTICE_FIELDS, sizeof(struct notice)},
};

static_assert(FRAME_HEADER + (ARRAY_SIZE(REPORT_FIELDS) - 1) * FIELD_HEADER +
                      offsetof(struct report, n_points) +
                      (size_t)REPORT_MAX_POINTS * (2 * NUMBER + COUNT) <=
                  WIRE_MAX_FRAME,
              "the largest report must fit in a frame");
static_assert(FRAME_HEADER + ARRAY_SIZE(WORKING_SET_FIELDS) * FIELD_HEADER +
                      sizeof(struct working_set) <=
                  WIRE_MAX_FRAME,
              "the largest working set must fit in a frame");

static uint8_t *put(uint8_t *at, uint64_t value, size_t width)
{
    for (size_t i = 0; i < width; i++)
        at[i] = (uint8_t)(value >> (8 * i));
    return at + width;
}

static uint64_t get(const uint8_t *at, size_t width)
{
    uint64_t value = 0;
    for (size_t i = 0; i < width; i++)
        value |= (uint64_t)at[i] << (8 * i);
    return value;
}

/* A number is coded as a list of one. */
static size_t width_of(const struct field *field)
{
    return field->width ?: NUMBER;
}

static size_t offset_of(const struct field *field, size_t nth_value)
{
    size_t columns = field->columns ?: 1;

    return field->offset + nth_value / columns * field->row_stride +
           nth_value % columns * sizeof(uint64_t);
}

static size_t encode(uint8_t type, const char *message, uint8_t *frame)
{
    uint8_t *at = frame + FRAME_HEADER;

    for (const struct field *field = KINDS[type].fields; field->tag; field++) {
        size_t n_values =
            field->columns ? field->columns * *(const size_t *)(message + field->count_offset) : 1;

        at = put(at, field->tag, 2);
        at = put(at, n_values * width_of(field), 2);
        for (size_t i = 0; i < n_values; i++)
            at = put(at, *(const uint64_t *)(message + offset_of(field, i)), width_of(field));
    }

    size_t length = (size_t)(at - frame);
    memcpy(frame, MAGIC, sizeof MAGIC);
    frame[4] = VERSION;
    frame[5] = type;
    put(frame + 6, length - FRAME_HEADER, 2);
    return length;
}

size_t wire_encode_report(const struct report *report, uint8_t frame[static WIRE_MAX_FRAME])
{
    return encode(TYPE_REPORT, (const char *)report, frame);
}

size_t wire_encode_working_set(const struct working_set *set, uint8_t frame[static WIRE_MAX_FRAME])
{
    return encode(TYPE_WORKING_SET, (const char *)set, frame);
}

size_t wire_encode_alarm(const struct alarm *alarm, uint8_t frame[static WIRE_MAX_FRAME])
{
    return encode(TYPE_ALARM, (const char *)alarm, frame);
}

size_t wire_encode_notice(const struct notice *notice, uint8_t frame[static WIRE_MAX_FRAME])
{
    return encode(TYPE_NOTICE, (const char *)notice, frame);
}

size_t wire_encode_look(uint8_t frame[static WIRE_MAX_FRAME])
{
    return encode(TYPE_LOOK, "", frame);
}

static const char *decode_field(const struct field *field, const uint8_t *at, size_t length,
                                char *message)
{
    size_t width = width_of(field);
    size_t row_length = field->columns * width;

    if (!field->columns && length != NUMBER)
        return "a number has a wrong length";
    if (field->columns && (length % row_length != 0 || length / row_length > field->most_rows))
        return "a list has a wrong length";
    if (field->columns && !field->is_extra)
        *(size_t *)(message + field->count_offset) = length / row_length;

    for (size_t i = 0; i < length / width; i++) {
        uint64_t value = get(at + i * width, width);
        if (value > SIZE_LIMIT)
            return "a value is out of range";
        *(uint64_t *)(message + offset_of(field, i)) = value;
    }
    return NULL;
}

static const char *decode(const struct field *fields, const uint8_t *at, size_t left, char *message)
{
    uint64_t seen = 0;

    while (left > 0) {
        if (left < FIELD_HEADER || get(at + 2, 2) > left - FIELD_HEADER)
            return "a field runs past the end of its frame";

        size_t length = get(at + 2, 2);
        const struct field *field = fields;
        while (field->tag && field->tag != get(at, 2))
            field++;

        const char *problem =
            field->tag ? decode_field(field, at + FIELD_HEADER, length, message) : NULL;
        if (problem)
            return problem;
        seen |= UINT64_C(1) << (field - fields);
        at += FIELD_HEADER + length;
        left -= FIELD_HEADER + length;
    }

    for (size_t i = 0; fields[i].tag; i++)
        if (fields[i].required && !(seen >> i & 1))
            return "a required field is missing";
    return NULL;
}

static const char *check_report(struct report *report)
{
    if (report->epoch_ns == 0 || report->stall_ns > report->epoch_ns)
        return "the stall does not fit in the epoch";

    /* Any later method still gives a stall. */
    if (report->method != REPORT_PROBES)
        report->method = REPORT_COUNTERS;
    return NULL;
}

struct wire_decoded wire_decode(const uint8_t *data, size_t length, union wire_message *ret)
{
    if (memcmp(data, MAGIC, min_u64(length, sizeof MAGIC)) != 0)
        return (struct wire_decoded){WIRE_GARBAGE, 0, "it is not Aerostat's protocol"};
    if (length < FRAME_HEADER)
        return (struct wire_decoded){WIRE_INCOMPLETE, 0, NULL};

    size_t frame_length = FRAME_HEADER + get(data + 6, 2);
    if (frame_length > WIRE_MAX_FRAME)
        return (struct wire_decoded){WIRE_GARBAGE, 0, "a frame is larger than 8 KiB"};
    if (length < frame_length)
        return (struct wire_decoded){WIRE_INCOMPLETE, 0, NULL};
    if (data[4] != VERSION || data[5] == 0 || data[5] >= ARRAY_SIZE(KINDS))
        return (struct wire_decoded){WIRE_SKIPPED, frame_length, NULL};

    const struct kind *kind = &KINDS[data[5]];
    memset(ret, 0, kind->message_bytes);

    const char *problem =
        decode(kind->fields, data + FRAME_HEADER, frame_length - FRAME_HEADER, (char *)ret);
    if (!problem && kind->result == WIRE_REPORT)
        problem = check_report(&ret->report);
    return (struct wire_decoded){problem ? WIRE_GARBAGE : kind->result, frame_length, problem};
}
