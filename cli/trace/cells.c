#include "cli/trace/cells.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "common/units.h"

static const char NO_BREAK_SPACE[] = "\xc2\xa0";
static const char BYTE_ORDER_MARK[] = "\xef\xbb\xbf";

bool span_is(struct span span, const char *text)
{
    return span.length == strlen(text) && strncasecmp(span.at, text, span.length) == 0;
}

bool span_starts_with(struct span span, const char *text)
{
    return span.length >= strlen(text) && memcmp(span.at, text, strlen(text)) == 0;
}

static bool is_space(char c)
{
    return c == ' ' || c == '\t';
}

static size_t space_at(const char *at, size_t length, bool keeps_tabs)
{
    if (length > 0 && (at[0] == ' ' || (at[0] == '\t' && !keeps_tabs)))
        return 1;
    return length > 1 && memcmp(at, NO_BREAK_SPACE, 2) == 0 ? 2 : 0;
}

static struct span trim(struct span span, bool keeps_tabs)
{
    for (size_t n; (n = space_at(span.at, span.length, keeps_tabs));)
        span = (struct span){span.at + n, span.length - n};

    for (;;) {
        const char *end = span.at + span.length;

        if (span.length > 0 && space_at(end - 1, 1, keeps_tabs))
            span.length--;
        else if (span.length > 1 && space_at(end - 2, 2, keeps_tabs) == 2)
            span.length -= 2;
        else
            return span;
    }
}

int cells_next_line(struct stream *stream, struct span *ret)
{
    if (stream_length(stream) < LONGEST_LINE + 2 && !stream->has_ended && stream_fill(stream) < 0)
        return -EINVAL;
    if (stream_length(stream) == 0)
        return 0;

    struct span line = {stream->at, 0};
    size_t most = min_u64(stream_length(stream), LONGEST_LINE + 1);

    while (line.length < most && line.at[line.length] != '\n' && line.at[line.length] != '\r')
        line.length++;
    stream->at += min_u64(line.length + 1 + (memcmp(line.at + line.length, "\r\n", 2) == 0),
                          stream_length(stream));

    *ret = line;
    if (line.length > LONGEST_LINE)
        return 1;

    /* Files that were joined have a mark in the middle, and those from DOS end in ^Z. */
    if (span_starts_with(line, BYTE_ORDER_MARK))
        *ret = (struct span){line.at + 3, line.length - 3};
    ret->length -= ret->length > 0 && ret->at[ret->length - 1] == '\x1a';
    *ret = trim(*ret, true);
    return 1;
}

static bool separates(char c, char separator)
{
    if (separator == BY_ANYTHING)
        return is_space(c) || c == ',' || c == ';' || c == '|';
    return c == separator || (separator == BY_SPACES && c == '\t');
}

static struct span unquote(struct span cell)
{
    cell = trim(cell, false);
    if (cell.length >= 2 && (cell.at[0] == '"' || cell.at[0] == '\'') &&
        memchr(cell.at + 1, cell.at[0], cell.length - 1) == cell.at + cell.length - 1)
        return trim((struct span){cell.at + 1, cell.length - 2}, false);
    return cell;
}

void cells_split(struct span line, char separator, struct cells *ret)
{
    bool comes_in_runs = separator == BY_SPACES || separator == BY_ANYTHING;

    /* A spreadsheet that found only one column quotes all of it. */
    if (line.length > 0 && line.at[0] == '"' && unquote(line).length + 2 == line.length)
        line = unquote(line);

    ret->n = ret->n_filled = 0;
    for (size_t i = 0; i <= line.length; i++) {
        size_t start = i;

        for (bool is_quoted = false;
             i < line.length && (is_quoted || !separates(line.at[i], separator)); i++)
            is_quoted ^= line.at[i] == '"';
        if (i == start && comes_in_runs)
            continue;

        struct span cell = unquote((struct span){line.at + start, i - start});
        if (ret->n < MAX_CELLS)
            ret->of[ret->n] = cell;
        ret->n++;
        ret->n_filled = cell.length > 0 ? ret->n : ret->n_filled;
    }
}

static unsigned digit_of(char c)
{
    if (c >= '0' && c <= '9')
        return (unsigned)(c - '0');
    return (c | ' ') >= 'a' && (c | ' ') <= 'f' ? (unsigned)((c | ' ') - 'a' + 10) : 16;
}

/* A spreadsheet may write 12 as 12.0. With three zeros, the mark could be for thousands. */
static const char *check_tail(struct span tail)
{
    bool has_mark = tail.at[0] == '.' || tail.at[0] == ',';
    size_t zeros = 0;

    while (1 + zeros < tail.length && tail.at[1 + zeros] == '0')
        zeros++;
    if (has_mark && zeros > 0 && zeros != 3 && 1 + zeros == tail.length)
        return NULL;
    if (has_mark && (memchr(tail.at, 'E', tail.length) || memchr(tail.at, 'e', tail.length)))
        return "has been rounded, as a spreadsheet does: save it with all its digits";
    return has_mark ? "is not a whole number, or has its digits in groups" : "is not a number";
}

const char *cell_integer(struct span cell, bool is_hex, uint64_t *ret)
{
    bool has_prefix = cell.length > 2 && cell.at[0] == '0' && (cell.at[1] | ' ') == 'x';
    unsigned base = is_hex || has_prefix ? 16 : 10;
    size_t start = has_prefix ? 2 : cell.length > 1 && cell.at[0] == '+';
    size_t i = start;

    for (*ret = 0; i < cell.length && digit_of(cell.at[i]) < base; i++)
        if (__builtin_mul_overflow(*ret, base, ret) ||
            __builtin_add_overflow(*ret, digit_of(cell.at[i]), ret))
            return "does not fit in 64 bits";

    if (i == start)
        return cell.length == 0    ? "is empty"
               : cell.at[0] == '-' ? "is negative"
                                   : "is not a number";
    return i == cell.length ? NULL : check_tail((struct span){cell.at + i, cell.length - i});
}

const char *cell_decimal(struct span cell, long double *ret)
{
    char text[48];
    char *end;

    if (cell.length == 0 || cell.length >= sizeof text || !isdigit((unsigned char)cell.at[0]))
        return "is not a number";

    *(char *)mempcpy(text, cell.at, cell.length) = '\0';
    if ((end = strchr(text, ',')))
        *end = '.';
    *ret = strtold(text, &end);
    return end == text + cell.length && *ret < 1e20L ? NULL : "is not a number";
}
