/* aerostatd's command line. */
#pragma once

#include <limits.h>
#include <stdbool.h>

#include "hostd/accessed_bits.h"
#include "policies/settings.h"

/* Sizes of this many guests add up without overflow, and their descriptors are within reach. */
enum { MAX_GUESTS = 4096 };

struct options {
    /* NULL for no libvirt. */
    const char *uri;
    const char **qmp_paths;
    size_t n_qmp_paths;
    /* What the command line sets over the configuration. */
    struct settings settings;
    char config_path[PATH_MAX];
    bool names_config;
    bool checks_config;
    /* In order of preference, and then NULL. */
    const struct accessed_bits_ops *samplers[3];
    char socket_path[PATH_MAX];
    /* Empty for a user without a home. */
    char state_dir[PATH_MAX];
    bool names_state_dir;
    bool restores;
    bool wakes;
    bool dry_run;
};

/* Returns 1 to run, and 0 if there is nothing more to do. Logs its errors. */
int options_parse(int argc, char **argv, struct options *ret);

/* After options_parse(), whatever it returned. */
void options_free(struct options *options);
