/* Statements whose errors go to the history, so that callers need not check each. */
#pragma once

#include <sqlite3.h>

#include "common/units.h"
#include "common/util.h"
#include "history/history.h"

DEFINE_AUTO_FREE(statement, sqlite3_stmt, sqlite3_finalize)
#define STATEMENT AUTO_FREE(statement) sqlite3_stmt *

/* Readings get longer as they age. Each span divides the next. */
static const struct tier {
    int64_t span_s;
    int64_t kept_s;
} TIERS[] = {
    {HISTORY_SPAN_S, 3600},
    {300, INT64_C(2) * DAY_S},
    {3600, INT64_C(92) * DAY_S},
    {21600, INT64_C(731) * DAY_S},
};

#define READING_COLUMNS                                                                            \
    "span_s, at_s, guest, seen_s, size_mib, stall, throughput, fixed_throughput, trust, "          \
    "with_agent, open_ended, ram_mib, floor_mib, least_mib, most_mib, needs"
#define HOST_COLUMNS "span_s, at_s, seen_s, pool_mib, observing, modelled_s, joules, saved_joules"

void sql_fail(struct history *history, int error, const char *problem);

/* Binds @numbers to its first parameters. NULL after an error, which the rest accept. */
sqlite3_stmt *sql_prepare(struct history *history, const char *sql, const int64_t *numbers,
                          size_t n_numbers);

#define SQL(history, sql, ...)                                                                     \
    sql_prepare(history, sql, (const int64_t[]){0, ##__VA_ARGS__} + 1,                             \
                sizeof((int64_t[]){0, ##__VA_ARGS__}) / sizeof(int64_t) - 1)

/* Whether there is another row. */
bool sql_next(struct history *history, sqlite3_stmt *statement);

/* Runs a statement, and takes it over. Returns the first number of its first row, or 0. */
int64_t sql_run(struct history *history, sqlite3_stmt *statement);

/* Adds the rows of READING_COLUMNS to an array. */
void sql_take_readings(struct history *history, sqlite3_stmt *statement, struct reading **readings,
                       size_t *n, size_t *capacity);
