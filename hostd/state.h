/* Keeps the state folder up to date, and gives each guest what an earlier daemon knew of it. */
#pragma once

#include "hostd/state_file.h"

struct daemon;
struct hosted_guest;

/* Starts zeroed, and then keeps nothing. */
struct state {
    /* No other daemon had the folder at the start. */
    bool is_ours;
    bool is_open;
    /* Locked. */
    int folder_fd;
    /* Of the guests, it has only those that are not running or not yet found. */
    struct saved_state kept;

    /* Something has changed that should not be lost. */
    bool is_dirty;
    bool is_saving;
    double saved_s;
    /* Why the latest save failed, or 0. */
    int error;
};

/* Returns a descriptor, or -EWOULDBLOCK while a daemon has the folder. */
int state_lock_folder(const char *path);

/* Logs its errors. It fails only for a folder that the command line names, or that another
 * daemon has during a restore. */
int state_open(struct daemon *daemon);

/* For a guest that has just been found, and for one that is about to be freed. */
void state_recall_guest(struct hosted_guest *hosted);
void state_keep_guest(const struct hosted_guest *hosted);

/* To be called after each step. Saves on a thread, when it is time to. */
void state_tend(struct daemon *daemon, double now_s);

/* Saves once more, unless a save still hangs. */
void state_close(struct daemon *daemon);
