/* The frames on an agent's channel. docs/protocol.md is the specification. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "common/report.h"
#include "common/working_set.h"

#define WIRE_CHANNEL_NAME "org.aerostat.agent.0"

enum { WIRE_MAX_FRAME = 8192 };

/* These return the frame's length. */
size_t wire_encode_report(const struct report *report, uint8_t frame[static WIRE_MAX_FRAME]);
size_t wire_encode_working_set(const struct working_set *set, uint8_t frame[static WIRE_MAX_FRAME]);
size_t wire_encode_alarm(const struct alarm *alarm, uint8_t frame[static WIRE_MAX_FRAME]);
size_t wire_encode_notice(const struct notice *notice, uint8_t frame[static WIRE_MAX_FRAME]);
size_t wire_encode_look(uint8_t frame[static WIRE_MAX_FRAME]);

union wire_message {
    struct report report;
    struct working_set working_set;
    struct alarm alarm;
    struct notice notice;
};

enum wire_result {
    WIRE_REPORT,
    WIRE_WORKING_SET,
    WIRE_ALARM,
    /* From the host: the working set should be measured again now. */
    WIRE_LOOK,
    WIRE_NOTICE,
    /* A sound frame that only a later release understands. */
    WIRE_SKIPPED,
    WIRE_INCOMPLETE,
    /* Nothing that follows on the channel can be trusted to be a frame. */
    WIRE_GARBAGE,
};

struct wire_decoded {
    enum wire_result result;
    size_t consumed;
    /* With WIRE_GARBAGE: what was wrong. */
    const char *problem;
};

/* Decodes the first frame of untrusted @data. No value that it accepts is above SIZE_LIMIT. In a
 * report, the stall is within the epoch and the epoch is not empty. */
struct wire_decoded wire_decode(const uint8_t *data, size_t length, union wire_message *ret);
