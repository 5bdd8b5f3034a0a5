/* One line on standard error for each message, whatever the arguments hold. */
#pragma once

#include "common/util.h"

enum { EXIT_USAGE = 2 };

PRINTF(1, 2) void log_line(const char *format, ...);

/* Logs, and gives @error back: return log_error(-EINVAL, "..."). */
#define log_error(error, ...)                                                                      \
    ({                                                                                             \
        int error_ = (error);                                                                      \
        log_line(__VA_ARGS__);                                                                     \
        error_;                                                                                    \
    })

/* Explains the '?' or ':' that getopt_long() just returned, and gives -EINVAL. */
int log_bad_option(int result, char *const *argv);
