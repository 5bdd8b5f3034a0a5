/* Keeps a connection for libvirt's events, and brings them to the event loop. */
#pragma once

#include <stdbool.h>

#include "balloon-driver/mailbox.h"

enum watch_event {
    /* About the connection. Between the first two, every running domain is reported. */
    WATCH_CONNECTING,
    WATCH_CONNECTED,
    WATCH_UNREACHABLE,
    WATCH_REFUSED,

    /* About a domain. */
    WATCH_RUNNING,
    WATCH_BOOTED,
    WATCH_REBOOTED,
    WATCH_DEFINITION_CHANGED,
    WATCH_STATE_CHANGED,
    WATCH_STOPPED,
};

/* @detail is the domain's UUID, or what is wrong with the connection. */
typedef void watch_handler(void *context, enum watch_event event, const char *detail);

struct libvirt_watch;

/* At most one in a process, because libvirt's event loop is. */
int libvirt_watch_start(struct mailbox *mailbox, const char *uri, watch_handler *handler,
                        void *context, struct libvirt_watch **ret);

/* Returns false, and frees nothing, if libvirt is not letting go. */
bool libvirt_watch_stop(struct libvirt_watch *watch);
