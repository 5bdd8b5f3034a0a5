/* Opening the file, its schema, and SQLite's errors. */
#include <errno.h>
#include <string.h>

#include "history/sql.h"

enum { APPLICATION = 0x4145524f /* AERO */, WAITS_FOR_LOCK_MS = 3000 };

/* Each takes a file from the version that is its index to the next. One that has been released
 * never changes. */
static const char *const MIGRATIONS[] = {
    "CREATE TABLE origin (host, uri);"
    "CREATE TABLE guests (guest INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, name TEXT NOT NULL,"
    " settable INTEGER NOT NULL, last_s INTEGER NOT NULL);"
    "CREATE TABLE readings (" READING_COLUMNS ", PRIMARY KEY (span_s, at_s, guest)) WITHOUT ROWID;"
    "CREATE TABLE host (" HOST_COLUMNS ", PRIMARY KEY (span_s, at_s)) WITHOUT ROWID;"
    "CREATE TABLE moves (at_ms, guest, from_bytes, to_bytes, predicted, measured, reason,"
    " PRIMARY KEY (at_ms, guest)) WITHOUT ROWID",
};

void sql_fail(struct history *history, int error, const char *problem)
{
    if (history->error == 0)
        snprintf(history->problem, sizeof history->problem, "%s", problem);
    history->error = history->error ?: error;
}

static bool check(struct history *history, int code)
{
    int system_error = sqlite3_system_errno(history->db);

    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB)
        sql_fail(history, -EBADMSG, sqlite3_errmsg(history->db));
    else if ((code == SQLITE_CANTOPEN || code == SQLITE_IOERR) && system_error)
        sql_fail(history, system_error == EBADMSG ? -EIO : -system_error, strerror(system_error));
    else if (code != SQLITE_OK && code != SQLITE_ROW && code != SQLITE_DONE)
        sql_fail(history, -EIO, sqlite3_errmsg(history->db));
    return history->error == 0;
}

static sqlite3_stmt *take_idle(struct history *history, const char *sql)
{
    for (size_t i = 0; i < ARRAY_SIZE(history->idle); i++)
        if (history->idle[i] && strcmp(sqlite3_sql(history->idle[i]), sql) == 0)
            return STEAL(history->idle[i]);
    return NULL;
}

static void keep_idle(struct history *history, sqlite3_stmt *statement)
{
    size_t at = history->n_run++ % ARRAY_SIZE(history->idle);

    for (size_t i = 0; i < ARRAY_SIZE(history->idle); i++)
        at = history->idle[i] ? at : i;
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
    sqlite3_finalize(EXCHANGE(history->idle[at], statement));
}

sqlite3_stmt *sql_prepare(struct history *history, const char *sql, const int64_t *numbers,
                          size_t n_numbers)
{
    sqlite3_stmt *statement = history->error == 0 ? take_idle(history, sql) : NULL;

    if (history->error == 0 && !statement)
        check(history, sqlite3_prepare_v2(history->db, sql, -1, &statement, NULL));
    for (size_t i = 0; statement && i < n_numbers; i++)
        sqlite3_bind_int64(statement, (int)i + 1, numbers[i]);
    return statement;
}

bool sql_next(struct history *history, sqlite3_stmt *statement)
{
    int code = history->error == 0 ? sqlite3_step(statement) : SQLITE_DONE;

    if (code != SQLITE_ROW)
        check(history, code);
    return code == SQLITE_ROW;
}

int64_t sql_run(struct history *history, sqlite3_stmt *statement)
{
    int64_t number = sql_next(history, statement) ? sqlite3_column_int64(statement, 0) : 0;

    if (statement)
        keep_idle(history, statement);
    return number;
}

static void run_script(struct history *history, const char *sql)
{
    if (history->error == 0)
        check(history, sqlite3_exec(history->db, sql, NULL, NULL, NULL));
}

void history_begin(struct history *history, bool writes)
{
    run_script(history, writes ? "BEGIN IMMEDIATE" : "BEGIN");
}

int history_end(struct history *history)
{
    run_script(history, "COMMIT");
    return history->error;
}

static void migrate(struct history *history, size_t version)
{
    char marks[96];

    snprintf(marks, sizeof marks, "PRAGMA application_id = %d; PRAGMA user_version = %zu",
             APPLICATION, ARRAY_SIZE(MIGRATIONS));
    history_begin(history, true);
    while (version < ARRAY_SIZE(MIGRATIONS))
        run_script(history, MIGRATIONS[version++]);
    run_script(history, marks);
    history_end(history);
}

/* A reader opens it for writing too, where it may, to roll back what a crash has left. */
int history_open(const char *path, bool writes, struct history *ret)
{
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX | (writes ? SQLITE_OPEN_CREATE : 0);

    *ret = (struct history){0};
    int code = sqlite3_open_v2(path, &ret->db, flags, NULL);
    if (!check(ret, code))
        return ret->error;

    sqlite3_busy_timeout(ret->db, WAITS_FOR_LOCK_MS);
    run_script(ret, "PRAGMA temp_store = MEMORY; PRAGMA trusted_schema = OFF");

    uint64_t version = (uint64_t)sql_run(ret, SQL(ret, "PRAGMA user_version"));
    if (sql_run(ret, SQL(ret, "PRAGMA application_id")) != APPLICATION &&
        sql_run(ret, SQL(ret, "SELECT count(*) FROM sqlite_master")) > 0)
        sql_fail(ret, -EBADMSG, "it is another program's database");
    if (version > ARRAY_SIZE(MIGRATIONS))
        sql_fail(ret, -EPROTONOSUPPORT, "a later release of Aerostat has written it");
    if (version == 0 && !writes)
        sql_fail(ret, -ENODATA, "it is empty");
    if (version < ARRAY_SIZE(MIGRATIONS))
        migrate(ret, version);
    return ret->error;
}

/* What has not been committed is rolled back. */
void history_close(struct history *history)
{
    for (size_t i = 0; i < ARRAY_SIZE(history->idle); i++)
        sqlite3_finalize(STEAL(history->idle[i]));
    sqlite3_close(STEAL(history->db));
}
