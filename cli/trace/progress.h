/* One line on standard error that follows a long run, if that is a terminal. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct progress {
    double began_s;
    /* INFINITY where it is never shown. */
    double due_s;
    bool is_shown;
};

void progress_begin(struct progress *progress);

/* @done is from 0 to 1. Anything else means that it is not known. */
void progress_show(struct progress *progress, const char *what, uint64_t references, double done);

void progress_end(struct progress *progress);
