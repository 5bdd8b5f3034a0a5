#include "common/wire.h"

#include <assert.h>
#include <stdbool.h>
#include <string.h>

#include "common/units.h"
#include "common/util.h"

static const uint8_t MAGIC[4] = {'A', 'E', 'R', 'O'};

enum { VERSION = 1, TYPE_REPORT = 1 };
enum { FRAME_HEADER = 8, FIELD_HEADER = 4, NUMBER = 8, POINT = 16, COUNT = 4 };

/* A tag keeps its meaning for good. New fields take new tags, and are never required. */
static const struct field {
    size_t offset;
    uint16_t tag;
    bool required;
} FIELDS[] = {
    {offsetof(struct report, method), 1, true},
    {offsetof(struct report, epoch_ns), 2, true},
    {offsetof(struct report, stall_ns), 3, true},
    {offsetof(struct report, size_bytes), 4, true},
    {offsetof(struct report, held_bytes), 5, true},
    {offsetof(struct report, pinned_bytes), 6, true},
    {offsetof(struct report, reloaded_bytes), 7, false},
    {offsetof(struct report, reach_bytes), 8, false},
    {offsetof(struct report, beyond_cost_ns), 9, false},
    {offsetof(struct report, sampled_waits), 10, false},
    {offsetof(struct report, beyond_reloads), 12, false},
};

enum { TAG_POINTS = 11, TAG_RELOADS = 13 };

static_assert(FRAME_HEADER + ARRAY_SIZE(FIELDS) * (FIELD_HEADER + NUMBER) + FIELD_HEADER +
                      (size_t)REPORT_MAX_POINTS * (POINT + COUNT) + FIELD_HEADER <=
                  WIRE_MAX_FRAME,
              "the largest report must fit in a frame");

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

size_t wire_encode(const struct report *report, uint8_t frame[static WIRE_MAX_FRAME])
{
    uint8_t *at = frame + FRAME_HEADER;

    for (size_t i = 0; i < ARRAY_SIZE(FIELDS); i++) {
        at = put(at, FIELDS[i].tag, 2);
        at = put(at, NUMBER, 2);
        at = put(at, *(const uint64_t *)((const char *)report + FIELDS[i].offset), NUMBER);
    }

    at = put(at, TAG_POINTS, 2);
    at = put(at, report->n_points * POINT, 2);
    for (size_t i = 0; i < report->n_points; i++) {
        at = put(at, report->points[i].size_bytes, NUMBER);
        at = put(at, report->points[i].cost_ns, NUMBER);
    }

    at = put(at, TAG_RELOADS, 2);
    at = put(at, report->n_points * COUNT, 2);
    for (size_t i = 0; i < report->n_points; i++)
        at = put(at, report->points[i].reloads, COUNT);

    size_t length = (size_t)(at - frame);
    memcpy(frame, MAGIC, sizeof MAGIC);
    frame[4] = VERSION;
    frame[5] = TYPE_REPORT;
    put(frame + 6, length - FRAME_HEADER, 2);
    return length;
}

static const char *decode_number(const uint8_t *value, uint64_t *ret)
{
    *ret = get(value, NUMBER);
    return *ret > SIZE_LIMIT ? "a value is out of range" : NULL;
}

static const char *decode_points(const uint8_t *value, size_t length, struct report *report)
{
    if (length % POINT != 0 || length / POINT > REPORT_MAX_POINTS)
        return "the list of points has a wrong length";

    const char *problem = NULL;
    report->n_points = length / POINT;
    for (size_t i = 0; i < report->n_points && !problem; i++, value += POINT)
        problem = decode_number(value, &report->points[i].size_bytes)
                      ?: decode_number(value + NUMBER, &report->points[i].cost_ns);
    return problem;
}

static const char *decode_reloads(const uint8_t *value, size_t length, struct report *report)
{
    if (length % COUNT != 0 || length / COUNT > REPORT_MAX_POINTS)
        return "the list of reloads has a wrong length";

    for (size_t i = 0; i < length / COUNT; i++)
        report->points[i].reloads = get(value + i * COUNT, COUNT);
    return NULL;
}

static const char *decode_field(uint64_t tag, const uint8_t *value, size_t length,
                                struct report *report, bool *seen)
{
    if (tag == TAG_POINTS)
        return decode_points(value, length, report);
    if (tag == TAG_RELOADS)
        return decode_reloads(value, length, report);

    for (size_t i = 0; i < ARRAY_SIZE(FIELDS); i++) {
        if (FIELDS[i].tag != tag)
            continue;
        if (length != NUMBER)
            return "a number has a wrong length";
        seen[i] = true;
        return decode_number(value, (uint64_t *)((char *)report + FIELDS[i].offset));
    }
    return NULL;
}

static const char *decode_report(const uint8_t *at, size_t left, struct report *report)
{
    bool seen[ARRAY_SIZE(FIELDS)] = {false};

    memset(report, 0, sizeof *report);
    while (left > 0) {
        if (left < FIELD_HEADER || get(at + 2, 2) > left - FIELD_HEADER)
            return "a field runs past the end of its frame";

        size_t length = get(at + 2, 2);
        const char *problem = decode_field(get(at, 2), at + FIELD_HEADER, length, report, seen);
        if (problem)
            return problem;
        at += FIELD_HEADER + length;
        left -= FIELD_HEADER + length;
    }

    for (size_t i = 0; i < ARRAY_SIZE(FIELDS); i++)
        if (FIELDS[i].required && !seen[i])
            return "a required field is missing";
    if (report->epoch_ns == 0 || report->stall_ns > report->epoch_ns)
        return "the stall does not fit in the epoch";

    /* Any later method still gives a stall. */
    if (report->method != REPORT_PROBES)
        report->method = REPORT_COUNTERS;
    return NULL;
}

struct wire_decoded wire_decode(const uint8_t *data, size_t length, struct report *ret)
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
    if (data[4] != VERSION || data[5] != TYPE_REPORT)
        return (struct wire_decoded){WIRE_SKIPPED, frame_length, NULL};

    const char *problem = decode_report(data + FRAME_HEADER, frame_length - FRAME_HEADER, ret);
    return (struct wire_decoded){problem ? WIRE_GARBAGE : WIRE_REPORT, frame_length, problem};
}
