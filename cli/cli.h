/* What every command of aerostat is given, and how it ends. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "common/log.h"

/* After EXIT_FAILURE and EXIT_USAGE. docs/commands.md lists them. */
enum { EXIT_DENIED = 3, EXIT_NO_ROOM = 4, EXIT_GAPS = 5 };

/* Those whose values commands read for themselves. */
enum flag {
    FLAG_PAGES,
    FLAG_POLICY,
    FLAG_PREFETCH,
    FLAG_OBSERVER,
    FLAG_POWER,
    FLAG_SET,
    /* Those above are lists, which add up when they are repeated. */
    FLAG_DRAM,
    FLAG_TRAFFIC,
    FLAG_SAMPLE,
    FLAG_SAMPLE_BUDGET,
    FLAG_FORMAT,
    FLAG_COLUMNS,
    FLAG_COMPRESSION,
    FLAG_PAGE_SIZE,
    FLAG_DMI,
    FLAG_CONNECT,
    FLAG_AGENT,
    FLAG_SINCE,
    FLAG_UNTIL,
    FLAG_SLOWDOWN,
    FLAG_LIKE,
    FLAG_PRICE,
    FLAG_TABLE,
    /* Only for a host's report. */
    FLAG_STATE_DIR,
    FLAG_POOL,
    /* Only for a fleet's. */
    FLAG_PROMETHEUS,
    FLAG_MATCH,
    FLAG_CACERT,
    FLAG_CERT,
    FLAG_KEY,
    FLAG_USER,
    FLAG_PASSWORD_FILE,
    FLAG_TOKEN_FILE,
    N_FLAGS,
};

const char *flag_name(enum flag flag);

struct invocation {
    /* NULL for the default. */
    const char *socket_path;
    bool json;
    bool csv;
    bool html;
    bool once;
    bool cancels;
    const char *for_guest;
    double timeout_s;
    /* NULL where it is not given. */
    char *values[N_FLAGS];

    /* What follows the command's name, and then NULL. */
    const char **words;
    size_t n_words;
};

/* Returns the exit status, and has logged why if that is not 0. */
typedef int command_runner(const struct invocation *invocation);

command_runner run_status, run_top, run_explain, run_doctor, run_what_if, run_curve, run_policy,
    run_make_room, run_release, run_pause, run_resume, run_ranks, run_compare_goals, run_mrc,
    run_replay, run_agent, run_report;
