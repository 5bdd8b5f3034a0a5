#include "cli/trace/text_reader.h"

#include <ctype.h>
#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "common/log.h"

enum { MOST_TITLES = 16 };
static const char SEPARATORS[] = ";,|\t ";

/* What stands above the data. A comment is kept only if it is the latest. */
struct preamble {
    size_t n;
    struct title {
        uint64_t line;
        bool is_comment;
        struct span span;
        char text[LONGEST_LINE + 1];
    } titles[MOST_TITLES];
};

static bool is_blank(struct span line)
{
    for (size_t i = 0; i < line.length; i++)
        if (!line.at[i] || !strchr(" \t,;|\"", line.at[i]))
            return false;
    return true;
}

static bool is_spreadsheet_error(struct span line)
{
    static const char *const ERRORS[] = {"#N/A",   "#VALUE!", "#REF!", "#DIV/0!",
                                         "#NAME?", "#NUM!",   "#NULL!"};

    for (size_t i = 0; i < ARRAY_SIZE(ERRORS); i++)
        if (span_starts_with(line, ERRORS[i]))
            return true;
    return false;
}

/* The LIRS traces mark places with a star. Valgrind begins its own lines with ==PID== or --PID--.
 */
static bool is_comment(struct span line)
{
    while (line.length > 0 && (line.at[0] == '"' || line.at[0] == '\t'))
        line = (struct span){line.at + 1, line.length - 1};

    return (span_starts_with(line, "#") && !is_spreadsheet_error(line)) ||
           span_starts_with(line, "sep=") ||
           (span_starts_with(line, "*") && is_blank((struct span){line.at + 1, line.length - 1})) ||
           ((span_starts_with(line, "==") || span_starts_with(line, "--")) && line.length > 2 &&
            isdigit((unsigned char)line.at[2]));
}

static int fail_at(struct text_reader *reader, uint64_t line)
{
    reader->stream->problem->line = line;
    return -EINVAL;
}

static int next_line(struct text_reader *reader, struct span *ret)
{
    int r;

    do {
        r = cells_next_line(reader->stream, ret);
        reader->line += r > 0;
    } while (r > 0 && ret->length <= LONGEST_LINE && is_blank(*ret));

    if (r > 0 && ret->length > LONGEST_LINE) {
        problem_fail(reader->stream->problem, "the line is longer than %d bytes", LONGEST_LINE);
        return fail_at(reader, reader->line);
    }
    return r;
}

static bool reads_as(struct span line, const struct layout *layout)
{
    struct cells cells;

    cells_split(line, layout->separator, &cells);
    return layout_read(layout, &cells, &(struct reading_terms){.page_shift = 12},
                       &(struct request){0}, &(struct problem){0}) == 0;
}

static bool find_separator(struct span line, struct layout *layout)
{
    for (const char *separator = SEPARATORS; *separator; separator++) {
        layout->separator = *separator;
        if (reads_as(line, layout))
            return true;
    }
    return false;
}

/* The nearest title that names the columns of @line. Returns 0 if there is none. */
static int find_header(struct text_reader *reader, const struct preamble *preamble,
                       struct span line, struct layout *ret, const struct title **ret_title)
{
    for (size_t i = preamble->n; i-- > 0;) {
        for (const char *separator = SEPARATORS; *separator; separator++) {
            struct span title = preamble->titles[i].span;
            struct cells header;
            struct cells data;

            if (title.at[0] == '#')
                title = (struct span){title.at + 1, title.length - 1};
            cells_split(title, *separator, &header);
            cells_split(line, *separator, &data);
            if (data.n < header.n_filled || data.n_filled > header.n_filled ||
                (header.n_filled == 1 && *separator != BY_SPACES))
                continue;

            int r = layout_from_header(&header, ret, reader->stream->problem);
            if (r < 0)
                return fail_at(reader, preamble->titles[i].line);
            ret->separator = *separator;
            *ret_title = &preamble->titles[i];
            if (r > 0)
                return 1;
        }
    }
    *ret_title = NULL;
    return 0;
}

/* Returns whether @line is the first of the data. */
static int recognise(struct text_reader *reader, const struct preamble *preamble, struct span line,
                     const char *format, const struct title **ret_header)
{
    struct layout named;

    if ((!format || strcmp(format, "blkparse") == 0) && blkparse_is_event(line)) {
        reader->layout = (struct layout){.name = "blkparse", .separator = BY_ANYTHING};
        blkparse_choose_action(&reader->blkparse,
                               (struct span){line.at, (size_t)(reader->stream->end - line.at)});
        return 1;
    }

    bool has_shape = layout_from_shape(line, format, &reader->layout);
    int r = format ? 0 : find_header(reader, preamble, line, &named, ret_header);
    if (r <= 0)
        return r < 0 ? r : has_shape;
    if (has_shape && layout_agrees(&reader->layout, &named))
        return 1;

    reader->layout = named;
    return has_shape || reads_as(line, &named);
}

/* With as many cells as the data, and a number among them, it is data that has gone wrong. */
static bool is_like_data(const struct text_reader *reader, const struct cells *cells)
{
    if (cells->n_filled > reader->layout.n_columns || cells->n < reader->layout.n_columns ||
        2 * cells->n_filled <= reader->layout.n_columns)
        return false;

    size_t numbers = 0;
    for (size_t i = 0; i < cells->n_filled; i++) {
        struct span cell = cells->of[i];

        numbers += cell.length > 0 &&
                   isdigit((unsigned char)cell.at[cell.length > 1 && cell.at[0] == '-']);
    }
    return 2 * numbers >= cells->n_filled;
}

static int account_for(struct text_reader *reader, const struct preamble *preamble,
                       const struct title *header)
{
    for (const struct title *title = preamble->titles; title < preamble->titles + preamble->n;
         title++) {
        struct cells cells;

        cells_split(title->span, reader->layout.separator, &cells);
        if (title == header || (!header && cells.n_filled == reader->layout.n_columns))
            memcpy(reader->header, title->text, title->span.length + 1);
        if (title == header || title->is_comment)
            continue;

        if (is_like_data(reader, &cells)) {
            if (layout_read(&reader->layout, &cells, &reader->terms, &(struct request){0},
                            reader->stream->problem) == 0)
                problem_fail(reader->stream->problem, "'%.*s' is unlike the lines after it",
                             SPAN_TEXT(title->span));
            return fail_at(reader, title->line);
        }
        if (reader->name)
            log_line("%s:%" PRIu64 ": passing over '%.*s', as a heading", reader->name, title->line,
                     SPAN_TEXT(title->span));
    }
    return 0;
}

static bool keep_title(struct preamble *preamble, struct span line, uint64_t number)
{
    preamble->n -= preamble->n > 0 && preamble->titles[preamble->n - 1].is_comment;
    if (preamble->n == MOST_TITLES)
        return false;

    struct title *title = &preamble->titles[preamble->n++];
    title->line = number;
    title->is_comment = is_comment(line);
    title->span = (struct span){title->text, line.length};
    *(char *)mempcpy(title->text, line.at, line.length) = '\0';
    return true;
}

static int fail_to_recognise(struct text_reader *reader, const struct preamble *preamble,
                             const char *format, const struct layout *columns)
{
    const struct title *title = NULL;

    /* The first with a digit, since a header has none. */
    for (size_t i = preamble->n; i-- > 0;)
        if (!preamble->titles[i].is_comment &&
            (!title || strpbrk(preamble->titles[i].text, "0123456789")))
            title = &preamble->titles[i];
    if (!title)
        return problem_fail(reader->stream->problem, "it has no references");

    /* A header has said what it should have been. */
    if (reader->layout.place && !columns) {
        struct cells cells;

        cells_split(title->span, reader->layout.separator, &cells);
        layout_read(&reader->layout, &cells, &reader->terms, &(struct request){0},
                    reader->stream->problem);
    }
    if (format || columns)
        problem_fail(reader->stream->problem, "'%.*s' does not fit %s%s", SPAN_TEXT(title->span),
                     format ? "--format " : "--columns", format ?: "");
    problem_fail(reader->stream->problem,
                 "'%.*s' is no reference in any known format: name its columns with --columns",
                 SPAN_TEXT(title->span));
    return fail_at(reader, title->line);
}

int text_reader_start(struct text_reader *reader, const char *format, const struct layout *columns)
{
    AUTO_FREE(memory) struct preamble *preamble = calloc(1, sizeof *preamble);
    const struct title *header = NULL;
    struct span line;
    int r;

    if (!preamble)
        return problem_fail(reader->stream->problem, "out of memory");
    if (columns)
        reader->layout = *columns;

    while ((r = next_line(reader, &line)) > 0) {
        if (is_comment(line))
            r = 0;
        else if (columns)
            r = find_separator(line, &reader->layout);
        else
            r = recognise(reader, preamble, line, format, &header);
        if (r != 0 || !keep_title(preamble, line, reader->line))
            break;
    }
    if (r <= 0)
        return r < 0 ? r : fail_to_recognise(reader, preamble, format, columns);

    reader->stream->at -= reader->stream->at - line.at;
    reader->line--;
    return account_for(reader, preamble, header);
}

int text_reader_next(struct text_reader *reader, struct request *ret)
{
    struct problem *problem = reader->stream->problem;
    struct cells cells;
    struct span line;
    int r;

    do
        r = next_line(reader, &line);
    while (r > 0 && (is_comment(line) || span_is(line, reader->header)));
    if (r <= 0)
        return r;

    if (reader->blkparse.action) {
        r = blkparse_read(&reader->blkparse, line, &reader->terms, ret, problem);
    } else {
        cells_split(line, reader->layout.separator, &cells);
        r = layout_read(&reader->layout, &cells, &reader->terms, ret, problem);
    }
    return r < 0 ? fail_at(reader, reader->line) : 1;
}

/* Reads up to eight digits at once, and returns how many there were. */
static unsigned read_digits(const char *at, uint64_t *ret)
{
    uint64_t word;

    memcpy(&word, at, sizeof word);
    word = le64toh(word) ^ 0x3030303030303030;

    uint64_t others = ((word + 0x0606060606060606) | word) & 0xf0f0f0f0f0f0f0f0;
    unsigned n = others ? (unsigned)__builtin_ctzll(others) / 8 : 8;

    word = n > 0 ? word << (64 - 8 * n) : 0;
    word = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ff;
    word = (word * 100 + (word >> 16)) & 0x0000ffff0000ffff;
    *ret = (word * 10000 + (word >> 32)) & UINT32_MAX;
    return n;
}

/* The stream's padding ends any number, and is no end of line. */
size_t text_reader_take_plain(struct text_reader *reader, uint64_t *pages, size_t most)
{
    static const uint64_t TENS[] = {1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000};
    char *line = reader->stream->at;
    size_t n = 0;

    if (reader->layout.n_columns != 1 || reader->layout.place > ROLE_OBJECT)
        return 0;

    for (; n < most; n++) {
        char *at = line + read_digits(line, &pages[n]);

        if (at == line + 8 && *at != '\n') {
            uint64_t more;
            unsigned digits = read_digits(at, &more);

            pages[n] = pages[n] * TENS[digits] + more;
            at += digits;
        }
        if (at == line || (*at != '\n' && (*at++ != '\r' || *at != '\n')))
            break;
        line = at + 1;
    }
    reader->stream->at = line;
    reader->line += n;
    return n;
}
