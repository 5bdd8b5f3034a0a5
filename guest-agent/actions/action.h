/* One configured action, in the process of its own that runs it as its user. */
#pragma once

#include <stdint.h>

#include "common/problem.h"
#include "guest-agent/config.h"

enum { MOST_SUBJECTS = 16 };

/* What has to be undone. It is in a file, so that it outlives a crash. */
struct action_state {
    uint64_t has_fired;
    /* Each is a process, and what its type keeps of it. A pid of 0 is a free place. */
    struct subject {
        uint64_t pid;
        uint64_t started;
        uint64_t values[8];
        double figures[8];
    } subjects[MOST_SUBJECTS];
};

struct action {
    const char *name;
    const struct agent_value *of;
    struct action_state *state;
    /* Redis's, or empty. */
    char password[256];
    /* As for aerostat_offer(). What is wanted has to be free before the action is undone. */
    struct action_offer {
        double held_bytes;
        double saving;
        double wanted_bytes;
        double losing;
    } offer;
    /* The end of its time-out, for the call that is under way. */
    double until_s;
    /* Why that call has failed. */
    struct problem problem;
};

struct action_ops {
    /* Releases memory. -EAGAIN means that it has changed nothing, and is to be tried again. */
    int (*run)(struct action *action);
    int (*undo)(struct action *action);
    /* Adds to the offer, every few seconds. It can be NULL. */
    int (*look)(struct action *action);
    /* It follows the room either way, so it runs until it is undone, and that needs no room. */
    bool follows_room;
};

extern const struct action_ops COMMAND_ACTION, REDIS_ACTION, JVM_ACTION;

/* Waits for @events on @fd, within the time-out. */
int action_wait(struct action *action, int fd, short events);

/* Whether a walk of that process's memory would swap much of it back in. */
bool action_would_swap_in(uint32_t pid);

/* The next of the user's processes that has the action's process name, or 0. */
uint32_t action_next_process(const struct action *action, DIR *processes);
