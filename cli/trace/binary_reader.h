/* Reads a trace of fixed records, each one reference. */
#pragma once

#include "cli/trace/stream.h"

struct binary_format {
    const char *name;
    size_t record_bytes;
    size_t page_at;
    size_t page_bytes;
    /* In seconds, in its first four bytes. */
    bool has_time;
};

/* NULL past the last. */
const struct binary_format *binary_format_at(size_t index);

bool binary_is_text(const struct stream *stream);

/* NULL if it looks like none. */
const struct binary_format *binary_recognise(const struct stream *stream);

/* Returns how many it read, which is 0 at the end. @times can be NULL. */
ssize_t binary_read(const struct binary_format *format, struct stream *stream, uint64_t *pages,
                    double *times, size_t most);
