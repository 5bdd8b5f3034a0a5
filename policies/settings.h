/* What an operator can set, for a guest and for the host. The configuration, a guest's metadata and
 * the command line all go through here, and each value remembers where it came from. */
#pragma once

#include <stdint.h>

#include "common/attributes.h"
#include "common/problem.h"

enum setting_key {
    SETTING_MIN,
    SETTING_MAX,
    SETTING_NICE,
    SETTING_SHARES,
    SETTING_MAX_SLOWDOWN,
    SETTING_MANAGED,
    SETTING_BACKSTOP,

    SETTING_POOL,
    SETTING_RESERVE,
    SETTING_SURGE_RESERVE,
    SETTING_GOAL,
    SETTING_MOVE_RATE,
    SETTING_POLICY,
    SETTING_IDLE_TAX,
    SETTING_SHARE_GUARANTEE,
    SETTING_SELF_PAGING_BIAS,
    SETTING_MANUAL_HOLD,
    SETTING_SOCKET_GROUP,
    SETTING_DRY_RUN,
    SETTING_METRICS,
    N_SETTINGS,
};

enum setting_scope { SCOPE_GUEST, SCOPE_HOST };

struct setting_source {
    /* A file's path, or a word such as "metadata". NULL where the key is not set. */
    const char *name;
    /* 0 outside a file. */
    unsigned line;
};

struct setting {
    struct setting_source source;
    /* Bytes, seconds, a share from 0 to 1, 1 for yes, or the index of a choice. NAN for "auto". */
    double number;
    /* A size was given as a share of all memory. */
    bool is_share;
    /* The same however it was spelt. */
    char text[ATTRIBUTE_BYTES];
};

/* Starts zeroed, with nothing set. */
struct settings {
    struct setting of[N_SETTINGS];
};

const char *setting_name(enum setting_key key);

static inline enum setting_scope setting_scope(enum setting_key key)
{
    return key < SETTING_POOL ? SCOPE_GUEST : SCOPE_HOST;
}

/* Whatever the case, and with hyphens or spaces for underscores. -ENOENT if there is none. */
int setting_find(enum setting_scope scope, const char *name, struct complaint *why);

/* A value that is wrong changes nothing. */
bool settings_set(struct settings *settings, enum setting_key key, const char *text,
                  struct setting_source source, struct complaint *why);

/* Sets what it can of a guest's metadata, and complains of the first thing that is wrong. See
 * settings_check() for @ram_bytes. */
bool settings_from_attributes(struct settings *settings, const struct attributes *attributes,
                              uint64_t ram_bytes, struct complaint *why);

void settings_defaults(struct settings *ret);

/* Copies the keys that @over sets. */
void settings_overlay(struct settings *settings, const struct settings *over);

/* Whether min is at most max. @ram_bytes is the guest's, or 0 where that is not known. */
bool settings_check(const struct settings *settings, uint64_t ram_bytes, struct complaint *why);

/* 0 for "auto". */
uint64_t setting_bytes(const struct setting *setting, uint64_t whole_bytes);

/* Of nice and shares together. 1 by default. */
double settings_weight(const struct settings *settings);
