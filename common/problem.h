/* What is wrong with a file, in words that follow its name. */
#pragma once

#include <stdint.h>

#include "common/util.h"

/* Starts zeroed. The first cause is kept. */
struct problem {
    /* From 1, or 0 if it is with no one line. */
    uint64_t line;
    char text[400];
};

/* A sentence, less its place and its full stop. */
struct complaint {
    char text[320];
};

/* Both give -EINVAL. */
PRINTF(2, 3) int problem_fail(struct problem *problem, const char *format, ...);
int problem_log(const char *name, const struct problem *problem);
