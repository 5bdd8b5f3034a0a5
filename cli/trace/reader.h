/* A trace in any format, as references to pages. */
#pragma once

#include "cli/trace/binary_reader.h"
#include "cli/trace/text_reader.h"

/* What the user has said. Everything else is found from the content. */
struct trace_terms {
    const char *format;
    const struct layout *columns;
    bool is_unpacked;
    struct reading_terms reading;
};

enum { OCCASION_IS_FIRST = 1, OCCASION_IS_WRITE = 2 };

/* The last two are filled only if times are wanted. Times are from the trace's start, or NAN. */
struct references {
    uint64_t *pages;
    double *times_s;
    uint8_t *occasions;
};

struct reader {
    struct stream *stream;
    struct problem problem;
    /* NULL for text. */
    const struct binary_format *binary;
    struct text_reader text;

    /* What is left of the latest request. */
    struct request request;
    bool request_has_begun;

    bool wants_times;
    double s_per_unit;
    long double first_time;
};

/* The names that --format takes. NULL past the last. */
const char *reader_format_at(size_t index);

/* It logs the lines that it passes over, unless @name is NULL, and nothing else: after a failure,
 * its problem says why. It is to be closed in any case. */
int reader_open(struct reader *reader, struct stream_file *file, const char *name,
                const struct trace_terms *terms);
void reader_close(struct reader *reader);

const char *reader_format(const struct reader *reader);

/* Whether it is of a CPU's addresses, rather than of blocks. */
bool reader_has_addresses(const struct reader *reader);

/* Returns how many it read, which is less than @most only at the end. */
ssize_t reader_read(struct reader *reader, const struct references *ret, size_t most);
