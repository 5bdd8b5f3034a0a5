/* The host's end of one agent's channel. Whatever arrives on it harms nothing but the channel. */
#pragma once

#include <ev.h>

#include "common/wire.h"

struct channel {
    struct ev_loop *loop;
    /* The guest's name, for the log. */
    const char *name;
    void (*on_report)(void *context, const struct report *report);
    void (*on_working_set)(void *context, const struct working_set *set);
    void (*on_alarm)(void *context, const struct alarm *alarm);
    void *context;

    ev_io io;
    double retry_s;
    unsigned drops;
    /* Why the channel is closed, or empty. */
    char problem[128];

    /* The reads and frames left until the next channel_tend(). */
    unsigned allowance;
    /* What has been read and not yet decoded, which is seldom anything. */
    uint8_t *rest;
    size_t rest_length;
};

/* To be called about once a second, on a channel that is zeroed but for its first six fields.
 * Connects to @path when it is time to. An empty path means that the guest has no channel. */
void channel_tend(struct channel *channel, const char *path, double now_s);

/* A guest that does not read its port misses these. */
void channel_ask_to_look(struct channel *channel);
void channel_give_notice(struct channel *channel, const struct notice *notice);

void channel_close(struct channel *channel);
