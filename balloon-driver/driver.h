/* Finding guests, sampling them and resizing them, whatever manages their QEMU.
 *
 * No call blocks. Answers come later, on the event loop, through the listener. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "balloon-driver/mailbox.h"
#include "balloon-driver/virtio_mem.h"
#include "common/attributes.h"
#include "common/sample.h"

/* How often a guest's balloon is asked for its statistics. */
enum { STATISTICS_PERIOD_S = 1 };

/* A hung QEMU keeps the first list of guests open no longer than this. */
static const double LONGEST_DISCOVERY_S = 10;

struct driver;
struct driver_guest;

struct guest_info {
    /* Empty if it has none. */
    char uuid[37];
    char name[256];
    /* Of its QEMU, or 0 if the driver cannot tell. */
    pid_t pid;
    /* Differs for each start of its QEMU while the host is up, or is 0. */
    uint64_t run_id;
    uint64_t size_bytes;
    /* For one that is booting: the size that its definition starts it with, or 0. */
    uint64_t defined_bytes;
    uint64_t max_bytes;
    struct virtio_mem memory;
    struct attributes policy;
    /* The socket of the agent's channel, or empty. */
    char channel_path[108];
    /* A channel can be added while it runs. */
    bool has_serial_bus;
    /* Why ballooning it would do harm or nothing, or NULL. A string constant. */
    const char *obstacle;
    bool booting;
    /* Such memory shows neither in its RSS nor in what the host has available. */
    bool on_huge_pages;
};

/* Reads or replaces the policy of a guest, which need not be running. */
struct policy_errand {
    /* The caller sets deliver, which gets it back. */
    struct letter letter;
    const struct driver *driver;
    bool writes;
    /* Found by its UUID if it has one, or else by its name. A read fills in both, with max_bytes
     * and the policy. */
    struct guest_info guest;

    /* Empty if all went well. */
    char error[256];
    bool is_unknown;
};

struct driver_listener {
    void *context;
    /* Returns what the calls below get as @owner, or NULL to ignore the guest. */
    void *(*found)(void *context, struct driver *driver, struct driver_guest *guest,
                   const struct guest_info *info);
    void (*changed)(void *owner, const struct guest_info *info);
    /* No sample is older than the latest resize. */
    void (*sampled)(void *owner, const struct sample *sample);
    void (*rebooted)(void *owner);
    /* The driver_guest is no longer valid. */
    void (*lost)(void *owner);
    /* Trying again would not help. The cause has been logged. */
    void (*failed)(void *context);
};

struct driver_ops {
    const char *name;
    void (*sample)(struct driver_guest *guest);
    /* Tried until it succeeds or is replaced. */
    void (*resize)(struct driver_guest *guest, uint64_t target_bytes);
    /* Whether it knows of guests that it has yet to announce. Only for a few seconds. */
    bool (*is_discovering)(struct driver *driver);
    /* Loses every guest first. */
    void (*close)(struct driver *driver);
    /* NULL where guests have no metadata. An errand that fails to start is not delivered. */
    int (*start_errand)(struct driver *driver, struct policy_errand *errand);
};

struct driver {
    const struct driver_ops *ops;
    /* Why guests cannot be reached at present, or empty. */
    char problem[512];
};

/* Both connect in the background, and again whenever the connection is lost. */
int libvirt_driver_open(struct ev_loop *loop, const char *uri,
                        const struct driver_listener *listener, struct driver **ret);
int qmp_driver_open(struct ev_loop *loop, const char *path, const struct driver_listener *listener,
                    struct driver **ret);
