/* What one daemon leaves for the next, as lines of JSON. docs/safety.md has the format. */
#pragma once

#include <stdio.h>

#include "common/attributes.h"
#include "policies/recall.h"
#include "policies/rooms.h"

enum { STATE_MAX_GUESTS = 8192 };

struct saved_guest {
    /* Its UUID, or else its name. */
    char key[256];
    uint64_t run_id;
    struct recall recall;
    bool has_policy;
    struct attributes policy;
    /* For one that is not running: when it is forgotten. Not in the file. */
    double kept_until_s;
};

/* Starts zeroed. */
struct saved_state {
    /* The host's boot, on whose clock the times are, and what the daemon was connected to. */
    char boot_id[40];
    char scope[512];
    bool is_paused;
    /* The pool under which it had begun to schedule, or 0. */
    uint64_t pool_bytes;
    struct rooms rooms;
    struct saved_guest *guests;
    size_t n_guests;
};

/* Returns a zeroed guest, or NULL if there is no room. */
struct saved_guest *saved_state_add(struct saved_state *state);
void saved_state_clear(struct saved_state *state);

int state_file_write(const struct saved_state *state, FILE *file);

/* Reads all or nothing. Returns NULL, or else what is wrong with line @ret_line. */
const char *state_file_read(FILE *file, struct saved_state *ret, unsigned *ret_line);
