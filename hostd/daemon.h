/* Joins the drivers, the agents' channels, the sampler and the controller. */
#pragma once

#include <sys/queue.h>

#include "balloon-driver/driver.h"
#include "hostd/channel.h"
#include "hostd/config.h"
#include "hostd/exporter.h"
#include "hostd/host_watch.h"
#include "hostd/options.h"
#include "hostd/placement.h"
#include "hostd/qemu_care.h"
#include "hostd/recorder.h"
#include "hostd/sampler.h"
#include "hostd/state.h"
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
    struct attributes good_policy;
    bool has_bad_metadata;
    struct complaint policy_problem;

    struct qemu_process process;
    struct qemu_care care;
    struct placed_guest placed;
    struct recorded_guest recorded;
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
    struct placement placement;
    struct rooms rooms;
    LIST_HEAD(, policy_job) policy_jobs;
    struct state state;
    struct recorder recorder;
    struct exporter exporter;
    /* For the host's files, the state, the history, the QEMUs' care and placement. */
    struct mailbox *mailbox;
    unsigned qemu_jobs;

    ev_timer tick;
    ev_timer hurry;
    ev_timer ending;
    double started_s;
    /* When the latest step was, and the CPU time that it took. */
    double stepped_s;
    double step_s;
    /* When it was told to end, and when a restore last had something to wait for. */
    double ending_s;
    double restoring_s;

    struct guest **guests;
    size_t n_guests;
    uint64_t last_serial;

    bool has_scheduled;
    /* The pool that this daemon, or the one before it, last scheduled with. */
    uint64_t proven_pool_bytes;
    bool has_refused_a_guest;
    /* A fixed pool has given way to the host. */
    bool pool_yields;
    /* Why the pool cannot be kept to, or empty. */
    char pool_problem[256];
    bool failed;
};

static inline struct hosted_guest *daemon_guest(const struct daemon *daemon, size_t index)
{
    return (struct hosted_guest *)daemon->guests[index];
}

/* @daemon has its loop, its options and its orders. Logs its errors. */
int daemon_start(struct daemon *daemon);

/* For an error that it cannot get over, and that has been logged. Breaks the loop. */
void daemon_fail(struct daemon *daemon);

/* Makes the next step now, or as soon as the cost of the last allows. */
void daemon_hurry(struct daemon *daemon);

/* The same where steps cost next to nothing. */
void daemon_take_news(struct daemon *daemon);

/* After a change to its settings, or to what is known of the host. */
void daemon_update_pool(struct daemon *daemon);

/* Of the pool, what no guest has or has been promised. */
uint64_t daemon_free_bytes(const struct daemon *daemon);

/* What is wrong with a driver or the pool, or empty. The code says which. */
const char *daemon_problem(const struct daemon *daemon, const char **ret_code);

/* Guests keep their targets. */
void daemon_stop(struct daemon *daemon);

/* What it is known by in the state and the history. */
static inline const char *hosted_key(const struct hosted_guest *hosted)
{
    return hosted->info.uuid[0] ? hosted->info.uuid : hosted->info.name;
}
