/* Joins the drivers, the agents' channels, the sampler and the controller. */
#pragma once

#include <sys/queue.h>

#include "balloon-driver/driver.h"
#include "hostd/channel.h"
#include "hostd/config.h"
#include "hostd/host_watch.h"
#include "hostd/options.h"
#include "hostd/sampler.h"
#include "policies/controller.h"
#include "policies/journal.h"
#include "policies/rooms.h"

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
    struct journal journal;

    /* The keys in its metadata that hold, and what is wrong with its policy. */
    struct settings metadata;
    bool had_good_metadata;
    bool has_bad_metadata;
    struct complaint policy_problem;

    struct qemu_process process;
};

struct daemon {
    struct ev_loop *loop;
    const struct options *options;
    struct config *config;
    /* Why the latest reload failed, or empty. */
    struct config_error config_error;
    struct settings settings;

    /* libvirt's is the last. */
    struct driver **drivers;
    size_t n_drivers;
    struct sampler *sampler;
    struct controller controller;
    struct host_watch host;
    struct rooms rooms;
    LIST_HEAD(, policy_job) policy_jobs;
    ev_timer tick;

    struct guest **guests;
    size_t n_guests;
    uint64_t last_serial;

    bool has_scheduled;
    /* Why the pool cannot be kept to, or empty. */
    char pool_problem[256];
    bool failed;
};

static inline struct hosted_guest *daemon_guest(const struct daemon *daemon, size_t index)
{
    return (struct hosted_guest *)daemon->guests[index];
}

/* @daemon has its loop, its options and its orders. Logs its errors. A later one that it cannot get
 * over sets failed, and breaks the loop. */
int daemon_start(struct daemon *daemon);

/* After a change to its settings, or to what is known of the host. */
void daemon_update_pool(struct daemon *daemon);

/* What is wrong with a driver or the pool, or empty. The code says which. */
const char *daemon_problem(const struct daemon *daemon, const char **ret_code);

/* Guests keep their targets. */
void daemon_stop(struct daemon *daemon);
