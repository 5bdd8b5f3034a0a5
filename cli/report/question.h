/* What a report is asked. */
#pragma once

#include "cli/cli.h"
#include "cli/report/period.h"

/* For a GiB, with its currency on the side where it was typed. */
struct price {
    /* NAN if none is given. */
    double amount;
    char before[16];
    char after[16];
};

struct question {
    /* It ends by now. */
    struct period period;
    double slowdown;
    /* A guest's name or UUID, or NULL. */
    const char *like;
    /* A change to the pool, as it was typed, or NULL. */
    const char *pool;
    struct price price;
};

/* Logs its errors. */
int question_read(const struct invocation *invocation, struct question *ret);
