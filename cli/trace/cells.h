/* The lines of a text, and the cells of a line, as people and spreadsheets save them. */
#pragma once

#include "cli/trace/stream.h"

enum { LONGEST_LINE = 4096, MAX_CELLS = 32 };

struct span {
    const char *at;
    size_t length;
};

/* For "%.*s", cut to what a message has room for. */
#define SPAN_TEXT(span) (int)((span).length < 60 ? (span).length : 60), (span).at

bool span_is(struct span span, const char *text);
bool span_starts_with(struct span span, const char *text);

/* Gives the next line without its end, LF, CRLF or CR, and without the spaces around it. It is
 * valid until the next call, and cut if it is longer than LONGEST_LINE. Returns 0 at the end of the
 * text. */
int cells_next_line(struct stream *stream, struct span *ret);

/* Besides a character, a separator can be any run of spaces, or of those and commas and the like.
 */
enum { BY_SPACES = ' ', BY_ANYTHING = '*' };

struct cells {
    /* With and without the empty ones at the end. Those past MAX_CELLS are only counted. */
    size_t n;
    size_t n_filled;
    struct span of[MAX_CELLS];
};

/* Takes spaces and quotes off each cell. */
void cells_split(struct span line, char separator, struct cells *ret);

/* These return NULL, or else what is wrong, as words that can follow the quoted cell. A number
 * that begins with 0x is hexadecimal in any case. */
const char *cell_integer(struct span cell, bool is_hex, uint64_t *ret);
const char *cell_decimal(struct span cell, long double *ret);
