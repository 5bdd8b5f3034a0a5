/* One connection to a QEMU's monitor: commands out, one at a time, and replies and events in.
 * Whatever arrives on it harms nothing but the connection. */
#pragma once

#include <stdbool.h>
#include <sys/queue.h>
#include <sys/types.h>

#include <ev.h>

#include "common/json.h"

struct qmp_reply {
    /* NULL if QEMU refused, and then the error says why. */
    json_object *result;
    const char *error;
    /* The QOM path that was asked about, or empty. */
    const char *path;
};

/* Returns false if the reply makes no sense, which drops the connection. */
typedef bool qmp_handler(void *context, const struct qmp_reply *reply);

struct qmp_link {
    struct ev_loop *loop;
    void *context;
    /* Every command has been answered. The first call follows the handshake. */
    void (*on_idle)(void *context);
    void (*on_event)(void *context, const char *name);
    /* The link has closed. @why is NULL if QEMU hung up. */
    void (*on_closed)(void *context, const char *why);

    /* QEMU's, or 0 if it is in another namespace. */
    pid_t pid;
    bool is_greeted;

    ev_io io;
    /* Only while a message is being read: its stack is larger than all the rest. */
    json_tokener *tokener;
    size_t message_bytes;
    STAILQ_HEAD(, qmp_command) commands;
    unsigned n_commands;
    int64_t last_id;
    bool is_awaiting;
    /* Set where the link cannot be closed on the spot. */
    const char *fault;
};

/* @link is zeroed but for its first five fields, or has been closed. */
int qmp_link_open(struct qmp_link *link, const char *path);
/* The same, on a connected socket that does not block, which it takes. */
void qmp_link_adopt(struct qmp_link *link, int fd);
void qmp_link_close(struct qmp_link *link);

static inline bool qmp_link_is_open(const struct qmp_link *link)
{
    return link->io.data != NULL;
}

/* Takes @arguments, which can be NULL. The handler gets @context, and is never called from here. */
void qmp_link_ask(struct qmp_link *link, const char *command, json_object *arguments,
                  qmp_handler *handler, void *context);

/* The arguments of a qom- command. @property can be NULL. */
json_object *qmp_property(const char *path, const char *property);
