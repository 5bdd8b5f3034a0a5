/* The frames on an agent's channel. docs/protocol.md is the specification. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "common/report.h"

#define WIRE_CHANNEL_NAME "org.aerostat.agent.0"

enum { WIRE_MAX_FRAME = 8192 };

/* Returns the frame's length. */
size_t wire_encode(const struct report *report, uint8_t frame[static WIRE_MAX_FRAME]);

enum wire_result {
    WIRE_REPORT,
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

/* Decodes the first frame of untrusted @data. In a report that it accepts, the stall is within
 * the epoch, the epoch is not empty, and no value is above SIZE_LIMIT. */
struct wire_decoded wire_decode(const uint8_t *data, size_t length, struct report *ret);
