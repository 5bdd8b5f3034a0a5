#include "cli/trace/unwrap.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <string.h>

#include <archive.h>
#include <archive_entry.h>
#include <zlib.h>

enum { MOST_WRAPPINGS = 4 };

static bool has_at(const struct stream *stream, size_t offset, const char *magic, size_t length)
{
    return stream_length(stream) >= offset + length &&
           memcmp(stream->at + offset, magic, length) == 0;
}

#define STARTS_WITH(stream, magic) has_at(stream, 0, magic, sizeof(magic) - 1)

/* By zlib, because libarchive does not check gzip's checksum. */
static ssize_t pull_gzip(struct stream *stream, char *bytes, size_t most)
{
    struct stream *below = stream->below;

    if (!stream->context && (!(stream->context = calloc(1, sizeof(z_stream))) ||
                             inflateInit2(stream->context, MAX_WBITS + 16) != Z_OK))
        return problem_fail(stream->problem, "out of memory");

    z_stream *zlib = stream->context;
    zlib->next_out = (Bytef *)bytes;
    zlib->avail_out = (uInt)most;
    while (zlib->avail_out == most) {
        if (stream_length(below) == 0 && stream_fill(below) < 0)
            return -EINVAL;
        if (stream_length(below) == 0 && zlib->total_in == 0)
            return 0;

        zlib->next_in = (Bytef *)below->at;
        zlib->avail_in = (uInt)stream_length(below);

        int r = inflate(zlib, Z_NO_FLUSH);
        below->at = (char *)zlib->next_in;
        if (r == Z_STREAM_END)
            inflateReset(zlib);
        else if (r != Z_OK)
            return problem_fail(stream->problem, "its gzip data is %s: %s",
                                r == Z_BUF_ERROR ? "truncated" : "damaged",
                                zlib->msg ?: "copy it again");
    }
    return (ssize_t)(most - zlib->avail_out);
}

static void release_gzip(struct stream *stream)
{
    inflateEnd(stream->context);
    free(stream->context);
}

static la_ssize_t feed_archive(struct archive *archive, void *context, const void **ret_bytes)
{
    struct stream *below = context;

    if (stream_length(below) == 0 && stream_fill(below) < 0)
        return ARCHIVE_FATAL;
    *ret_bytes = EXCHANGE(below->at, below->end);
    return below->end - (const char *)*ret_bytes;
}

static int fail_archive(struct stream *stream)
{
    return problem_fail(stream->problem, "it is truncated or damaged: %s",
                        archive_error_string(stream->context) ?: "copy it again");
}

/* macOS adds a file of attributes for each real one. */
static bool is_trace(struct archive_entry *entry)
{
    const char *path = archive_entry_pathname(entry) ?: "";

    return archive_entry_filetype(entry) == AE_IFREG && strncmp(basename(path), "._", 2) != 0;
}

/* Returns whether there is one. */
static int find_next_file(struct stream *stream)
{
    struct archive_entry *entry;
    int r;

    do
        r = archive_read_next_header(stream->context, &entry);
    while ((r == ARCHIVE_OK || r == ARCHIVE_WARN) && !is_trace(entry));
    return r < ARCHIVE_WARN ? fail_archive(stream) : r != ARCHIVE_EOF;
}

static bool is_container(const struct stream *stream)
{
    return STARTS_WITH(stream, "PK\3\4") || has_at(stream, 257, "ustar", 5);
}

static bool is_compressed(const struct stream *stream)
{
    return STARTS_WITH(stream, "\xfd"
                               "7zXZ") ||
           STARTS_WITH(stream, "\x28\xb5\x2f\xfd") || STARTS_WITH(stream, "\x50\x2a\x4d\x18") ||
           STARTS_WITH(stream, "\x04\x22\x4d\x18") ||
           (STARTS_WITH(stream, "BZh") && isdigit((unsigned char)stream->at[3]));
}

/* Only the filters that are built in: libarchive would run a program for others. */
static int open_archive(struct stream *stream)
{
    struct archive *archive = stream->context = archive_read_new();
    bool has_files = is_container(stream->below);
    if (!archive)
        return problem_fail(stream->problem, "out of memory");

    if (has_files) {
        archive_read_support_format_tar(archive);
        archive_read_support_format_zip_streamable(archive);
    } else {
        archive_read_support_filter_xz(archive);
        archive_read_support_filter_zstd(archive);
        archive_read_support_filter_lz4(archive);
        archive_read_support_filter_bzip2(archive);
        archive_read_support_format_raw(archive);
        archive_read_support_format_empty(archive);
    }
    if (archive_read_open(archive, stream->below, NULL, feed_archive, NULL) != ARCHIVE_OK ||
        (!has_files && archive_filter_code(archive, 0) == ARCHIVE_FILTER_NONE))
        return fail_archive(stream);
    return find_next_file(stream);
}

static ssize_t pull_archive(struct stream *stream, char *bytes, size_t most)
{
    int r = stream->context ? 1 : open_archive(stream);
    if (r <= 0)
        return r;

    la_ssize_t n = archive_read_data(stream->context, bytes, most);
    if (n != 0)
        return n < 0 ? fail_archive(stream) : n;

    r = find_next_file(stream);
    if (r > 0)
        return problem_fail(stream->problem, "it holds more than one file: unpack the one to read");

    /* A checksum around a tar archive comes after the archive's own end. */
    while (r == 0 && !stream->below->has_ended) {
        stream->below->at = stream->below->end;
        r = stream_fill(stream->below);
    }
    return r;
}

static void release_archive(struct stream *stream)
{
    archive_read_free(stream->context);
}

int unwrap_archives(struct stream **top)
{
    for (int depth = 0; depth <= MOST_WRAPPINGS; depth++) {
        int r;

        if (STARTS_WITH(*top, "\x1f\x8b\x08"))
            r = stream_push(top, pull_gzip, release_gzip);
        else if (is_compressed(*top) || is_container(*top))
            r = stream_push(top, pull_archive, release_archive);
        else
            return 0;
        if (r < 0)
            return r;
    }
    return problem_fail((*top)->problem, "it is packed more than %d deep", MOST_WRAPPINGS);
}

/* A trace is nearly all ASCII, so that tells it from binary numbers with or without a mark. */
static const char *wide_encoding(const struct stream *stream)
{
    size_t n = stream_length(stream) / 2;
    size_t plain[2] = {0};

    for (const uint8_t *unit = (uint8_t *)stream->at; unit + 1 < (uint8_t *)stream->end; unit += 2)
        for (size_t low = 0; low < 2; low++)
            plain[low] += unit[!low] == 0 && (isprint(unit[low]) || isspace(unit[low]));

    if (plain[0] > (STARTS_WITH(stream, "\xff\xfe") ? n / 2 : n - n / 8 - 1))
        return "UTF-16LE";
    if (plain[1] > (STARTS_WITH(stream, "\xfe\xff") ? n / 2 : n - n / 8 - 1))
        return "UTF-16BE";
    return NULL;
}

static ssize_t pull_wide(struct stream *stream, char *bytes, size_t most)
{
    struct stream *below = stream->below;
    char *to = bytes;

    if (!stream->context) {
        iconv_t converter = iconv_open("UTF-8", wide_encoding(below));
        if ((intptr_t)converter == -1)
            return problem_fail(stream->problem, "cannot convert it from UTF-16: %m");
        stream->context = converter;
    }
    if (stream_length(below) < STREAM_PADDING && stream_fill(below) < 0)
        return -EINVAL;

    size_t length = stream_length(below);
    iconv(stream->context, &below->at, &length, &to, &most);
    if (to == bytes && length > 0)
        return problem_fail(stream->problem, "its UTF-16 is truncated or damaged");
    return to - bytes;
}

static void release_wide(struct stream *stream)
{
    if (stream->context)
        iconv_close(stream->context);
}

int unwrap_text(struct stream **top)
{
    int r = wide_encoding(*top) ? stream_push(top, pull_wide, release_wide) : 0;

    if (r == 0 && STARTS_WITH(*top, "\xef\xbb\xbf"))
        (*top)->at += 3;
    return r;
}
