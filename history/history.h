/* The history: an SQLite file that the daemon adds to and aerostat report reads. docs/reports.md
 * has its format. Every call blocks. */
#pragma once

#include <stdbool.h>

#include "model/reading.h"

#define HISTORY_NAME "history.db"

/* Of a new reading. */
enum { HISTORY_SPAN_S = 15 };

/* The first error stays, and every later call does nothing, until the file is opened again. */
struct history {
    struct sqlite3 *db;
    /* -EBADMSG for a corrupt file, and -EPROTONOSUPPORT for one from a later release. */
    int error;
    char problem[160];
    /* Readings that made no sense, and were passed over. */
    size_t n_damaged;
    /* Statements that have been run lately, since parsing one costs more than running it. */
    struct sqlite3_stmt *idle[6];
    size_t n_run;
};

struct history_origin {
    char host[256];
    /* Of its libvirt, or empty. */
    char uri[256];
};

struct history_guest {
    /* Its UUID, or else its name. */
    char key[256];
    char name[256];
    /* virsh setmaxmem can give it another size. */
    bool is_settable;
};

struct host_reading {
    int64_t at_s;
    uint32_t span_s;
    double seen_s;
    double pool_mib;
    /* The share of the time in which the daemon resized nothing, by order. */
    double observing;
    /* For as long as DRAM was modelled. */
    double modelled_s;
    double joules;
    double saved_joules;
};

struct history_move {
    int64_t at_ms;
    uint64_t from_bytes;
    uint64_t to_bytes;
    /* Runtime after over runtime before, or NAN. */
    double predicted;
    double measured;
    char reason[256];
};

/* With @writes, the file is made or migrated as need be. Close it whatever this returns. */
int history_open(const char *path, bool writes, struct history *ret);
void history_close(struct history *history);

/* All or nothing is written between these. A reader sees one moment between them. */
void history_begin(struct history *history, bool writes);
int history_end(struct history *history);

void history_set_origin(struct history *history, const struct history_origin *origin);

/* Returns its number, for a reading or a move. */
uint32_t history_add_guest(struct history *history, const struct history_guest *guest,
                           int64_t now_s);
void history_add_reading(struct history *history, const struct reading *reading);
void history_add_host(struct history *history, const struct host_reading *reading);

/* It replaces the guest's move of the same time. */
void history_add_move(struct history *history, uint32_t guest, const struct history_move *move);

/* Mixes some of the readings that have come of age into longer ones, and drops the oldest. Calls
 * every minute or so keep up, and catch up. */
void history_thin(struct history *history, int64_t now_s);

/* What overlaps a period. It starts zeroed, and all of its arrays are freed by
 * history_extract_clear(). */
struct history_extract {
    struct history_origin origin;
    /* By guest, and then by time. */
    struct reading *readings;
    size_t n_readings;
    /* By time. */
    struct host_reading *hosts;
    size_t n_hosts;
    struct numbered_guest {
        uint32_t number;
        struct history_guest guest;
    } * guests; /* By number. */
    size_t n_guests;

    size_t n_damaged;

    uint64_t n_moves;
    /* Of those that have both. */
    struct outcome {
        double predicted;
        double measured;
    } * outcomes;
    size_t n_outcomes;

    /* Of the whole file, or 0 if it is empty. */
    int64_t first_s;
    int64_t last_s;
};

int history_read(struct history *history, int64_t from_s, int64_t to_s,
                 struct history_extract *ret);
void history_extract_clear(struct history_extract *extract);
