/* Reads a trace that is text: finds where its data begins and what format that has. */
#pragma once

#include "cli/trace/blkparse.h"

/* Starts zeroed, but for the first three fields. */
struct text_reader {
    struct stream *stream;
    struct reading_terms terms;
    /* The file's, for the lines that are passed over. */
    const char *name;

    uint64_t line;
    struct layout layout;
    /* Its action is 0 for any other format. */
    struct blkparse blkparse;
    /* It may come again, where files were joined. */
    char header[LONGEST_LINE + 1];
};

/* @format and @columns override what the content says, and can be NULL. */
int text_reader_start(struct text_reader *reader, const char *format, const struct layout *columns);

/* Returns 0 at the end. */
int text_reader_next(struct text_reader *reader, struct request *ret);

/* The fast way for a trace of one number a line. Stops at anything else, which is then for
 * text_reader_next(). */
size_t text_reader_take_plain(struct text_reader *reader, uint64_t *pages, size_t most);
