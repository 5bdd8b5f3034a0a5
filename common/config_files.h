/* The walk through a configuration, for the daemon's and the agent's alike: a file, and then those
 * in the folder FILE.d that end in .conf, in order of name. */
#pragma once

#include <stdbool.h>

#include "common/util.h"

struct config_error {
    /* "FILE:LINE: cause". */
    char text[1024];
};

/* The first member of whatever a format needs while it reads. Its functions fail by config_fail().
 */
struct config_reader {
    /* @name is NULL or as it was typed, with any quotes. */
    int (*begin_section)(struct config_reader *reader, const char *kind, char *name);
    /* @value is trimmed, and as it was typed: see config_text_unquote(). */
    int (*take_key)(struct config_reader *reader, const char *key, char *value);
    /* Before each title, and at the end of each file. */
    int (*end_section)(struct config_reader *reader);
    /* Gives a copy of the path that lasts, or NULL without memory. */
    const char *(*begin_file)(struct config_reader *reader, const char *path);
    /* "[host] or [guest NAME]". */
    const char *titles;
    struct config_error *error;

    const char *path;
    unsigned line;

    /* The walk's own. */
    char *rest;
    char *whole_line;
    unsigned error_line;
    bool is_in_section;
};

/* Without @must_exist, a missing file is an empty one. */
int config_files_read(struct config_reader *reader, const char *path, bool must_exist);

/* At the reader's path and line. Gives -EINVAL. */
PRINTF(2, 3) int config_fail(struct config_reader *reader, const char *format, ...);
