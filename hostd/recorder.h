/* Takes readings of the guests, and has a thread add them to the history. Nothing that happens to
 * that file delays the loop. */
#pragma once

#include <limits.h>

#include "history/history.h"

struct daemon;
struct hosted_guest;

/* Starts zeroed. */
struct recorded_guest {
    bool has_reading;
    struct reading latest;
    /* For how long it has been measured. */
    double seen_s;
};

/* Starts zeroed, and then records nothing. */
struct recorder {
    /* Empty without a state folder. */
    char path[PATH_MAX];
    struct history_origin origin;
    /* In a dry run that does not hold the folder, which a daemon that acts may take at any time. */
    bool gives_way;
    /* Why the latest write failed, or empty. */
    char problem[256];

    /* The wall clock less the monotonic one. It follows only a jump, so that a move keeps its time.
     */
    double offset_s;
    int64_t ticked_s;
    double written_s;
    bool is_writing;
    /* Of the DRAM with no rank at rest: 0 until the first write has looked, and NAN if unknown. */
    double awake_watts;

    /* What is still to be written, the oldest first. */
    struct entries {
        struct entry *all;
        size_t n;
        size_t capacity;
    } waiting;
};

/* After state_open(). */
void recorder_open(struct daemon *daemon);

/* To be called once a second. */
void recorder_tend(struct daemon *daemon, double now_s);

/* For a guest that is about to be freed. */
void recorder_keep_moves(const struct hosted_guest *hosted);

/* Writes once more, unless a write still hangs. */
void recorder_close(struct daemon *daemon);
