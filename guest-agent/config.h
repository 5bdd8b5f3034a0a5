/* The agent's configuration. It comes only from the guest's own files. */
#pragma once

#include "common/config_files.h"

#define AGENT_CONFIG_PATH "/etc/aerostat-agent.conf"

enum agent_key {
    KEY_RECLAIM,
    KEY_READ_BACK,

    KEY_TYPE,
    KEY_USER,
    KEY_BELOW,
    KEY_EVERY,
    KEY_TIMEOUT,
    KEY_RUN,
    KEY_UNDO,
    KEY_PROCESS,
    KEY_SOCKET,
    KEY_PORT,
    KEY_PASSWORD_FILE,
    KEY_LEAST,
    KEY_MISS_COST,
    N_AGENT_KEYS,
};

enum action_type { ACTION_COMMAND, ACTION_REDIS, ACTION_JVM, N_ACTION_TYPES };

enum { MOST_ACTIONS = 16, MOST_WORDS = 32, VALUE_BYTES = 200 };

struct agent_value {
    /* 0 where it is not set. The file is a number, from 1 in the order of reading. */
    unsigned file;
    unsigned line;
    /* Seconds, a share, 1 for yes, or an action_type. */
    double number;
    /* The same however it was spelt. A command's is as it was typed. */
    char text[VALUE_BYTES];
};

struct agent_section {
    char name[32];
    struct agent_value of[N_AGENT_KEYS];
};

struct agent_config {
    unsigned n_files;
    /* The keys before KEY_TYPE, from all the sections that are not actions. */
    struct agent_section own;
    size_t n_actions;
    /* With the defaults of each one's type. */
    struct agent_section actions[MOST_ACTIONS];
};

/* @ret starts zeroed. Without @must_exist, a missing file is an empty one. */
int agent_config_load(const char *path, bool must_exist, struct agent_config *ret,
                      struct config_error *error);

/* Prints what holds, as one file with every value in its plainest form. */
void agent_config_print(const struct agent_config *config);
