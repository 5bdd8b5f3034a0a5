#include "cli/trace/reader.h"

#include <math.h>
#include <string.h>

#include "cli/trace/unwrap.h"
#include "common/units.h"

const char *reader_format_at(size_t index)
{
    size_t n_layouts = 0;

    while (layout_name(n_layouts))
        n_layouts++;
    if (index <= n_layouts)
        return layout_name(index) ?: "blkparse";

    const struct binary_format *format = binary_format_at(index - n_layouts - 1);
    return format ? format->name : NULL;
}

int reader_open(struct reader *reader, struct stream_file *file, const char *name,
                const struct trace_terms *terms)
{
    *reader = (struct reader){.wants_times = terms->reading.wants_times};

    int r = stream_open(file, &reader->problem, &reader->stream);
    if (r == 0 && !terms->is_unpacked)
        r = unwrap_archives(&reader->stream);

    for (size_t i = 0; terms->format && binary_format_at(i); i++)
        if (strcmp(terms->format, binary_format_at(i)->name) == 0)
            reader->binary = binary_format_at(i);
    if (r == 0 && !reader->binary)
        r = unwrap_text(&reader->stream);
    if (r < 0 || reader->binary)
        return r;

    if (!terms->format && !terms->columns && !binary_is_text(reader->stream)) {
        reader->binary = binary_recognise(reader->stream);
        return reader->binary ? 0
                              : problem_fail(&reader->problem, "it is neither text nor any known "
                                                               "binary trace: try --format");
    }

    reader->text.stream = reader->stream;
    reader->text.terms = terms->reading;
    reader->text.name = name;
    return text_reader_start(&reader->text, terms->format, terms->columns);
}

void reader_close(struct reader *reader)
{
    stream_close(STEAL(reader->stream));
}

const char *reader_format(const struct reader *reader)
{
    return reader->binary ? reader->binary->name : reader->text.layout.name;
}

bool reader_has_addresses(const struct reader *reader)
{
    return !reader->binary && reader->text.layout.place >= ROLE_ADDRESS;
}

/* A date in any unit but seconds is too large to be one in seconds. Windows counts from 1601. */
static double s_per_unit(long double time)
{
    if (time > 1e17L && time < 2e17L)
        return 1e-7;
    return time > 1e17L ? 1e-9 : time > 1e14L ? 1e-6 : time > 1e11L ? 1e-3 : 1;
}

static double since_start_s(struct reader *reader, long double time)
{
    if (reader->s_per_unit == 0 && !isnan(time)) {
        reader->first_time = time;
        reader->s_per_unit = s_per_unit(time);
    }
    return (double)(time - reader->first_time) * reader->s_per_unit;
}

static size_t take_request(struct reader *reader, const struct references *ret, size_t at,
                           size_t most)
{
    struct request *request = &reader->request;
    size_t n = min_u64(request->n_pages, most);

    for (size_t i = 0; i < n; i++)
        ret->pages[at + i] = request->first_page + i;
    for (size_t i = 0; i < n && reader->wants_times; i++) {
        ret->times_s[at + i] = since_start_s(reader, request->time);
        ret->occasions[at + i] =
            (uint8_t)((EXCHANGE(reader->request_has_begun, true) ? 0 : OCCASION_IS_FIRST) |
                      (request->is_write ? OCCASION_IS_WRITE : 0));
    }
    request->first_page += n;
    request->n_pages -= n;
    return n;
}

static ssize_t read_text(struct reader *reader, const struct references *ret, size_t most)
{
    size_t n = take_request(reader, ret, 0, most);

    while (n < most) {
        if (!reader->wants_times)
            n += text_reader_take_plain(&reader->text, ret->pages + n, most - n);

        int r = n < most ? text_reader_next(&reader->text, &reader->request) : 0;
        if (r <= 0)
            return r < 0 ? r : (ssize_t)n;

        reader->request_has_begun = false;
        n += take_request(reader, ret, n, most - n);
    }
    return (ssize_t)n;
}

static ssize_t read_binary(struct reader *reader, const struct references *ret, size_t most)
{
    size_t n = 0;

    for (ssize_t r = 1; r > 0 && n < most; n += (size_t)r) {
        r = binary_read(reader->binary, reader->stream, ret->pages + n,
                        reader->wants_times ? ret->times_s + n : NULL, most - n);
        if (r < 0)
            return r;
    }
    for (size_t i = 0; i < n && reader->wants_times; i++) {
        ret->times_s[i] = since_start_s(reader, ret->times_s[i]);
        ret->occasions[i] = OCCASION_IS_FIRST;
    }
    return (ssize_t)n;
}

ssize_t reader_read(struct reader *reader, const struct references *ret, size_t most)
{
    return reader->binary ? read_binary(reader, ret, most) : read_text(reader, ret, most);
}
