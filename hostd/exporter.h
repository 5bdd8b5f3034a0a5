/* Serves the metrics over HTTP, on the event loop, at the address that the settings give. */
#pragma once

#include <ev.h>

#include "common/attributes.h"

struct daemon;

/* Starts zeroed. */
struct exporter {
    /* NULL unless it listens. */
    struct MHD_Daemon *server;
    char address[ATTRIBUTE_BYTES];
    /* Why it does not, or empty. */
    char problem[160];
    ev_io io;
    ev_timer timer;
    /* It is made at most once for each exporter_tend(), however often it is asked for. */
    struct MHD_Response *page;
};

/* To be called once a second. An address that cannot be had is tried again. */
void exporter_tend(struct daemon *daemon);

void exporter_close(struct daemon *daemon);
