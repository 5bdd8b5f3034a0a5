/* Keeps the file bounded. */
#include "history/sql.h"

/* For each tier, so that a call after a long stop is still short. */
enum { SPANS_AT_ONCE = 4 };

/* A longer reading has the needs of its busiest hour, which a mean would hide. */
enum { BUSY_SPAN_S = 3600 };

enum { MOST_MOVES = 200000 };

/* A clock that was set back can have left a long reading there already, which is mixed in. */
#define IN_SPAN "WHERE span_s IN (?1, ?2) AND at_s >= ?3 AND at_s < ?3 + ?2"

static void mix_guests(struct history *history, const struct tier *tier, int64_t at_s)
{
    AUTO_FREE(memory) struct reading *readings = NULL;
    STATEMENT rows =
        SQL(history, "SELECT " READING_COLUMNS " FROM readings " IN_SPAN " ORDER BY guest",
            tier[0].span_s, tier[1].span_s, at_s);
    size_t n = 0;

    sql_take_readings(history, rows, &readings, &n, &(size_t){0});
    sql_run(history,
            SQL(history, "DELETE FROM readings " IN_SPAN, tier[0].span_s, tier[1].span_s, at_s));

    for (size_t first = 0, end = 0; first < n; first = end) {
        while (end < n && readings[end].guest == readings[first].guest)
            end++;

        struct reading mixed = reading_mix(readings + first, end - first);
        for (size_t i = first; i < end && tier[1].span_s > BUSY_SPAN_S; i++)
            needs_cover(&mixed.needs, &readings[i].needs);
        mixed.at_s = at_s;
        mixed.span_s = (uint32_t)tier[1].span_s;
        history_add_reading(history, &mixed);
    }
}

static void mix_host(struct history *history, const struct tier *tier, int64_t at_s)
{
    sql_run(history, SQL(history,
                         "REPLACE INTO host SELECT ?2, ?3, total(seen_s),"
                         " total(pool_mib * seen_s) / total(seen_s),"
                         " total(observing * seen_s) / total(seen_s), total(modelled_s),"
                         " total(joules), total(saved_joules) FROM host " IN_SPAN " GROUP BY NULL",
                         tier[0].span_s, tier[1].span_s, at_s));
    sql_run(history, SQL(history, "DELETE FROM host " IN_SPAN " AND span_s = ?1", tier[0].span_s,
                         tier[1].span_s, at_s));
}

/* Returns whether there was a span to mix. */
static bool mix_oldest(struct history *history, const struct tier *tier, int64_t now_s)
{
    int64_t at_s =
        sql_run(history, SQL(history,
                             "SELECT ifnull(min(at_s), ?2) FROM ("
                             "SELECT min(at_s) AS at_s FROM host WHERE span_s = ?1 UNION "
                             "SELECT min(at_s) FROM readings WHERE span_s = ?1)",
                             tier->span_s, now_s));

    at_s -= at_s % tier[1].span_s;
    if (at_s + tier[1].span_s > now_s - tier->kept_s)
        return false;

    mix_guests(history, tier, at_s);
    mix_host(history, tier, at_s);
    return true;
}

/* By the readings' own times, so that a clock that jumps ahead drops nothing. */
static void drop_oldest(struct history *history, const struct tier *last)
{
    int64_t before_s = sql_run(history, SQL(history, "SELECT max(at_s) FROM host WHERE span_s = ?",
                                            last->span_s)) -
                       last->kept_s;

    sql_run(history, SQL(history, "DELETE FROM readings WHERE span_s = ? AND at_s < ?",
                         last->span_s, before_s));
    sql_run(history,
            SQL(history, "DELETE FROM host WHERE span_s = ? AND at_s < ?", last->span_s, before_s));
    sql_run(history, SQL(history, "DELETE FROM guests WHERE last_s < ?", before_s));
    sql_run(history, SQL(history,
                         "DELETE FROM moves WHERE at_ms < max(? * 1000, ifnull("
                         "(SELECT at_ms FROM moves ORDER BY at_ms DESC LIMIT 1 OFFSET ? - 1), 0))",
                         before_s, MOST_MOVES));
}

void history_thin(struct history *history, int64_t now_s)
{
    const struct tier *last = &TIERS[ARRAY_SIZE(TIERS) - 1];
    bool has_mixed = false;

    for (const struct tier *tier = TIERS; tier < last; tier++)
        for (int i = 0; i < SPANS_AT_ONCE && mix_oldest(history, tier, now_s); i++)
            has_mixed = true;
    if (has_mixed)
        drop_oldest(history, last);
}
