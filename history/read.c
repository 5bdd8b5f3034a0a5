#include <endian.h>
#include <errno.h>
#include <math.h>
#include <string.h>

#include "common/array.h"
#include "common/text.h"
#include "common/util.h"
#include "history/sql.h"

/* The end of the year 9999. */
static const int64_t LATEST_S = 253402300799;

#define OVERLAPS "WHERE span_s = ?1 AND at_s > ?2 - ?1 AND at_s < ?3"

/* Gives the array's new item, or NULL. */
#define APPEND(history, array, n, capacity)                                                        \
    (ARRAY_RESERVE(array, capacity, (n) + 1) == 0                                                  \
         ? &(array)[(n)++]                                                                         \
         : (sql_fail(history, -ENOMEM, "out of memory"), NULL))

/* SQLite does not notice a changed bit within a row. */
static double take_amount(sqlite3_stmt *row, int column, bool *is_sound)
{
    double amount = sqlite3_column_double(row, column);

    *is_sound &= amount >= 0 && amount <= UINT32_MAX;
    return *is_sound ? amount : 0;
}

static int64_t take_time(sqlite3_stmt *row, int column, bool *is_sound)
{
    int64_t at_s = sqlite3_column_int64(row, column);

    *is_sound &= at_s >= 0 && at_s <= LATEST_S;
    return at_s;
}

/* Returns whether it is sound. */
static bool take_reading(sqlite3_stmt *row, struct reading *ret)
{
    bool is_sound = true;
    int column = 4;

    ret->span_s = (uint32_t)take_amount(row, 0, &is_sound);
    ret->at_s = take_time(row, 1, &is_sound);
    ret->guest = (uint32_t)take_amount(row, 2, &is_sound);
    ret->seen_s = (float)take_amount(row, 3, &is_sound);
    for (size_t i = 0; i < N_MEANS; i++)
        ret->means[i] = (float)take_amount(row, column++, &is_sound);
    for (size_t i = 0; i < N_PEAKS; i++)
        ret->peaks[i] = (uint32_t)take_amount(row, column++, &is_sound);

    const void *needs = sqlite3_column_blob(row, column);
    if (ret->seen_s <= 0 || sqlite3_column_bytes(row, column) != sizeof ret->needs)
        return false;

    memcpy(&ret->needs, needs, sizeof ret->needs);
    for (size_t i = 0; i < NEED_LEVELS; i++) {
        ret->needs.mib[i] = le32toh(ret->needs.mib[i]);
        is_sound &= i == 0 || ret->needs.mib[i] <= ret->needs.mib[i - 1];
    }
    return is_sound;
}

void sql_take_readings(struct history *history, sqlite3_stmt *statement, struct reading **readings,
                       size_t *n, size_t *capacity)
{
    for (struct reading *at;
         sql_next(history, statement) && (at = APPEND(history, *readings, *n, *capacity));) {
        if (!take_reading(statement, at)) {
            (*n)--;
            history->n_damaged++;
        }
    }
    *n = history->error ? 0 : *n;
}

static void take_hosts(struct history *history, sqlite3_stmt *rows, struct history_extract *ret,
                       size_t *capacity)
{
    for (struct host_reading *at;
         sql_next(history, rows) && (at = APPEND(history, ret->hosts, ret->n_hosts, *capacity));) {
        bool is_sound = true;

        *at = (struct host_reading){
            take_time(rows, 1, &is_sound),   (uint32_t)take_amount(rows, 0, &is_sound),
            take_amount(rows, 2, &is_sound), take_amount(rows, 3, &is_sound),
            take_amount(rows, 4, &is_sound), take_amount(rows, 5, &is_sound),
            take_amount(rows, 6, &is_sound), take_amount(rows, 7, &is_sound),
        };
        if (!is_sound || at->seen_s <= 0 || at->observing > 1) {
            ret->n_hosts--;
            history->n_damaged++;
        }
    }
}

static void take_text(sqlite3_stmt *row, int column, char text[static 256])
{
    snprintf(text, 256, "%s", (const char *)sqlite3_column_text(row, column) ?: "");
    text_mend(text);
}

static void read_names(struct history *history, struct history_extract *ret)
{
    STATEMENT origin = SQL(history, "SELECT host, uri FROM origin");
    STATEMENT rows = SQL(history, "SELECT guest, key, name, settable FROM guests ORDER BY guest");
    size_t capacity = 0;

    if (sql_next(history, origin)) {
        take_text(origin, 0, ret->origin.host);
        take_text(origin, 1, ret->origin.uri);
    }
    for (struct numbered_guest *at;
         sql_next(history, rows) && (at = APPEND(history, ret->guests, ret->n_guests, capacity));) {
        at->number = (uint32_t)sqlite3_column_int64(rows, 0);
        take_text(rows, 1, at->guest.key);
        take_text(rows, 2, at->guest.name);
        at->guest.is_settable = sqlite3_column_int(rows, 3);
    }
}

static void read_moves(struct history *history, int64_t from_s, int64_t to_s,
                       struct history_extract *ret)
{
    STATEMENT rows =
        SQL(history,
            "SELECT predicted, measured FROM moves WHERE at_ms >= ? * 1000 AND at_ms < ? * 1000",
            from_s, to_s);
    size_t capacity = 0;

    for (; sql_next(history, rows); ret->n_moves++) {
        struct outcome outcome = {sqlite3_column_double(rows, 0), sqlite3_column_double(rows, 1)};
        struct outcome *at = outcome.predicted > 0 && outcome.measured > 0 &&
                                     isfinite(outcome.predicted + outcome.measured)
                                 ? APPEND(history, ret->outcomes, ret->n_outcomes, capacity)
                                 : NULL;
        if (at)
            *at = outcome;
    }
}

static int compare_times(int64_t left, int64_t right)
{
    return COMPARE(left, right);
}

static int by_guest_and_time(const void *left, const void *right)
{
    const struct reading *a = left;
    const struct reading *b = right;

    return compare_times(a->guest, b->guest) ?: compare_times(a->at_s, b->at_s);
}

static int by_time(const void *left, const void *right)
{
    return compare_times(((const struct host_reading *)left)->at_s,
                         ((const struct host_reading *)right)->at_s);
}

int history_read(struct history *history, int64_t from_s, int64_t to_s, struct history_extract *ret)
{
    size_t capacities[2] = {0};

    history_begin(history, false);
    for (const struct tier *tier = TIERS; tier < TIERS + ARRAY_SIZE(TIERS); tier++) {
        STATEMENT guests = SQL(history, "SELECT " READING_COLUMNS " FROM readings " OVERLAPS,
                               tier->span_s, from_s, to_s);
        STATEMENT hosts =
            SQL(history, "SELECT " HOST_COLUMNS " FROM host " OVERLAPS, tier->span_s, from_s, to_s);

        sql_take_readings(history, guests, &ret->readings, &ret->n_readings, &capacities[0]);
        take_hosts(history, hosts, ret, &capacities[1]);
    }
    read_names(history, ret);
    read_moves(history, from_s, to_s, ret);
    ret->first_s = sql_run(history, SQL(history, "SELECT min(at_s) FROM host"));
    ret->last_s = sql_run(history, SQL(history, "SELECT max(at_s + span_s) FROM host"));
    ret->n_damaged = history->n_damaged;
    if (history_end(history) < 0)
        return history->error;

    if (ret->readings)
        qsort(ret->readings, ret->n_readings, sizeof *ret->readings, by_guest_and_time);
    if (ret->hosts)
        qsort(ret->hosts, ret->n_hosts, sizeof *ret->hosts, by_time);
    return 0;
}

void history_extract_clear(struct history_extract *extract)
{
    free(extract->readings);
    free(extract->hosts);
    free(extract->guests);
    free(extract->outcomes);
}
