#include <endian.h>

#include "history/sql.h"

static void bind_text(sqlite3_stmt *statement, int index, const char *text)
{
    sqlite3_bind_text(statement, index, text, -1, SQLITE_STATIC);
}

void history_set_origin(struct history *history, const struct history_origin *origin)
{
    sqlite3_stmt *statement = SQL(history, "REPLACE INTO origin (rowid, host, uri) VALUES (1,?,?)");

    bind_text(statement, 1, origin->host);
    bind_text(statement, 2, origin->uri);
    sql_run(history, statement);
}

uint32_t history_add_guest(struct history *history, const struct history_guest *guest,
                           int64_t now_s)
{
    sqlite3_stmt *statement =
        SQL(history,
            "INSERT INTO guests (last_s, settable, key, name) VALUES (?1, ?2, ?3, ?4) "
            "ON CONFLICT (key) DO UPDATE SET last_s = max(last_s, ?1), settable = ?2, name = ?4",
            now_s, guest->is_settable);

    bind_text(statement, 3, guest->key);
    bind_text(statement, 4, guest->name);
    sql_run(history, statement);

    statement = SQL(history, "SELECT guest FROM guests WHERE key = ?");
    bind_text(statement, 1, guest->key);
    return (uint32_t)sql_run(history, statement);
}

void history_add_reading(struct history *history, const struct reading *reading)
{
    sqlite3_stmt *statement =
        SQL(history,
            "REPLACE INTO readings (" READING_COLUMNS ") VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
            reading->span_s, reading->at_s, reading->guest);
    struct needs needs;
    int index = 4;

    sqlite3_bind_double(statement, index++, reading->seen_s);
    for (size_t i = 0; i < N_MEANS; i++)
        sqlite3_bind_double(statement, index++, reading->means[i]);
    for (size_t i = 0; i < N_PEAKS; i++)
        sqlite3_bind_int64(statement, index++, reading->peaks[i]);
    for (size_t i = 0; i < NEED_LEVELS; i++)
        needs.mib[i] = htole32(reading->needs.mib[i]);
    sqlite3_bind_blob(statement, index, &needs, sizeof needs, SQLITE_STATIC);
    sql_run(history, statement);
}

void history_add_host(struct history *history, const struct host_reading *reading)
{
    const double numbers[] = {reading->seen_s,     reading->pool_mib, reading->observing,
                              reading->modelled_s, reading->joules,   reading->saved_joules};
    sqlite3_stmt *statement =
        SQL(history, "REPLACE INTO host (" HOST_COLUMNS ") VALUES (?,?,?,?,?,?,?,?)",
            reading->span_s, reading->at_s);

    for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
        sqlite3_bind_double(statement, (int)i + 3, numbers[i]);
    sql_run(history, statement);
}

/* SQLite keeps a NAN as a null. */
void history_add_move(struct history *history, uint32_t guest, const struct history_move *move)
{
    sqlite3_stmt *statement = SQL(history, "REPLACE INTO moves VALUES (?,?,?,?,?,?,?)", move->at_ms,
                                  guest, (int64_t)move->from_bytes, (int64_t)move->to_bytes);

    sqlite3_bind_double(statement, 5, move->predicted);
    sqlite3_bind_double(statement, 6, move->measured);
    bind_text(statement, 7, move->reason);
    sql_run(history, statement);
}
