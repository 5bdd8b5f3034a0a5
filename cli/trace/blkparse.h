/* The default output of blkparse. It has several events for each request, of which one kind counts.
 */
#pragma once

#include "cli/trace/layout.h"

/* Starts zeroed. */
struct blkparse {
    char action;
    bool is_in_summary;
};

bool blkparse_is_event(struct span line);

/* Requests count when they are queued. In a trace that was filtered, when they are issued, or else
 * completed. @text is the trace's beginning. */
void blkparse_choose_action(struct blkparse *blkparse, struct span text);

/* A line that is no read or write gives a request for no pages. */
int blkparse_read(struct blkparse *blkparse, struct span line, const struct reading_terms *terms,
                  struct request *ret, struct problem *problem);
