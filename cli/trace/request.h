/* What one line or record of a trace asks for. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "cli/trace/stream.h"

struct request {
    uint64_t first_page;
    uint64_t n_pages;
    /* In the trace's own unit, which only its size tells. NAN if there is none. */
    long double time;
    bool is_write;
};

/* Every page that the bytes touch. */
int request_set_bytes(struct request *request, uint64_t offset, uint64_t bytes, unsigned page_shift,
                      struct problem *problem);

int request_set_pages(struct request *request, uint64_t first, uint64_t n_pages,
                      struct problem *problem);

/* Each disk or file has its own pages. They are set apart by a hash of its name, taken a part at a
 * time from 0, which keeps neighbours together. */
uint64_t request_space(uint64_t space, const char *name, size_t length);
