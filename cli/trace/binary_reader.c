#include "cli/trace/binary_reader.h"

#include <ctype.h>
#include <endian.h>
#include <errno.h>
#include <math.h>
#include <string.h>

#include "common/units.h"

enum { ORACLE_GENERAL, LE64, LE32, N_FORMATS };

static const struct binary_format FORMATS[N_FORMATS] = {
    [ORACLE_GENERAL] = {"oracleGeneral", 24, 4, 8, true},
    [LE64] = {"le64", 8, 0, 8, false},
    [LE32] = {"le32", 4, 0, 4, false},
};

const struct binary_format *binary_format_at(size_t index)
{
    return index < N_FORMATS ? &FORMATS[index] : NULL;
}

static uint32_t read_32(const char *at)
{
    uint32_t value;

    memcpy(&value, at, sizeof value);
    return le32toh(value);
}

static uint64_t read_64(const char *at)
{
    uint64_t value;

    memcpy(&value, at, sizeof value);
    return le64toh(value);
}

/* A text that is damaged, even by a run of zeros, is still to be read as one and refused. */
bool binary_is_text(const struct stream *stream)
{
    size_t plain = 0;
    size_t control = 0;
    size_t leading = 0;

    for (const uint8_t *at = (uint8_t *)stream->at; at < (uint8_t *)stream->end; at++) {
        plain += isprint(*at) || isspace(*at);
        control += *at < ' ' && !isspace(*at) && *at != '\x1a';
        leading += control == 0;
    }
    return control == 0 || leading >= 64 || 5 * plain >= 4 * stream_length(stream);
}

/* Its last field is the position of the object's next reference, or -1. Time seldom goes back. */
static bool is_oracle_general(const struct stream *stream)
{
    size_t size = FORMATS[ORACLE_GENERAL].record_bytes;
    size_t n = stream_length(stream) / size;
    size_t steps_back = 0;
    size_t sized = 0;

    for (const char *at = stream->at; at < stream->at + n * size; at += size) {
        int64_t next = (int64_t)read_64(at + 16);

        if (next < -2 || (next >= INT64_C(1) << 36 && next != INT64_MAX))
            return false;
        steps_back += at > stream->at && read_32(at) < read_32(at - size);
        sized += read_32(at + 12) > 0;
    }
    return n > 0 && 4 * steps_back < n && 2 * sized > n &&
           (n > 2 || read_32(stream->at + 20) + 1 <= 1 || read_64(stream->at + 16) == INT64_MAX);
}

/* Block numbers stay below these, and most other files' words do not. */
static bool has_small_words(const struct stream *stream, size_t word_bytes, uint64_t limit)
{
    size_t n = stream_length(stream) / word_bytes;
    size_t large = 0;

    for (const char *at = stream->at; at < stream->at + n * word_bytes; at += word_bytes)
        large += (word_bytes == 4 ? read_32(at) : read_64(at)) >= limit;
    return n > 0 && 16 * large < n;
}

const struct binary_format *binary_recognise(const struct stream *stream)
{
    if (is_oracle_general(stream))
        return &FORMATS[ORACLE_GENERAL];
    if (memcmp(stream->at, "\177ELF", 4) == 0)
        return NULL;
    if (has_small_words(stream, 8, UINT64_C(1) << 32))
        return &FORMATS[LE64];
    return has_small_words(stream, 4, UINT64_C(1) << 31) ? &FORMATS[LE32] : NULL;
}

ssize_t binary_read(const struct binary_format *format, struct stream *stream, uint64_t *pages,
                    double *times, size_t most)
{
    size_t size = format->record_bytes;

    if (stream_length(stream) < size && stream_fill(stream) < 0)
        return -EINVAL;

    size_t n = min_u64(stream_length(stream) / size, most);
    if (n == 0 && stream_length(stream) > 0)
        return problem_fail(stream->problem,
                            "it is truncated: its last %s record has %zu bytes of %zu",
                            format->name, stream_length(stream), size);

    const char *first = stream->at + format->page_at;
    for (size_t i = 0; i < n; i++)
        pages[i] = format->page_bytes == 8 ? read_64(first + i * size) : read_32(first + i * size);
    for (size_t i = 0; times && i < n; i++)
        times[i] = format->has_time ? read_32(stream->at + i * size) : (double)NAN;
    stream->at += n * size;
    return (ssize_t)n;
}
