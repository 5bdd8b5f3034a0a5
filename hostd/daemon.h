/* Joins the drivers, the agents' channels, the sampler and the controller. */
#pragma once

#include "balloon-driver/driver.h"
#include "hostd/channel.h"
#include "hostd/options.h"
#include "hostd/sampler.h"
#include "policies/controller.h"

struct hosted_guest {
    /* First, so that the controller's array of guests is ours too. */
    struct guest guest;
    struct daemon *daemon;
    struct driver *driver;
    struct driver_guest *handle;
    struct guest_info info;
    struct channel channel;
    /* NULL while it is not sampled. */
    struct sampler_guest *sampled;
    enum guest_mode logged_mode;
};

struct daemon {
    struct ev_loop *loop;
    const struct options *options;
    struct driver **drivers;
    size_t n_drivers;
    struct sampler *sampler;
    struct controller controller;
    ev_timer tick;

    struct guest **guests;
    size_t n_guests;

    bool has_scheduled;
    /* Why the pool cannot be kept to, or empty. */
    char pool_problem[256];
    bool failed;
};

static inline struct hosted_guest *daemon_guest(const struct daemon *daemon, size_t index)
{
    return (struct hosted_guest *)daemon->guests[index];
}

/* Logs its errors. A later one that it cannot get over sets failed, and breaks the loop. */
int daemon_start(struct daemon *daemon, struct ev_loop *loop, const struct options *options);

/* What is wrong with a driver or the pool, or empty. */
const char *daemon_problem(const struct daemon *daemon);

/* Guests keep their targets. */
void daemon_stop(struct daemon *daemon);
