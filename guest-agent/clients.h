/* The programs that are connected to the agent's socket. Nothing here waits for one, and each has a
 * small allowance of the agent's time. */
#pragma once

#include <stdbool.h>

#include "common/working_set.h"
#include "guest-agent/nices.h"

enum { MOST_CLIENTS = 256 };

struct clients {
    /* Readable when clients_serve() has something to do. */
    int poll_fd;
    int listening_fd;
    unsigned accepts_left;

    struct client {
        /* -1 for a free place. */
        int fd;
        struct ucred peer;
        unsigned requests_left;
        double heard_s;
        struct offer offer;
    } all[MOST_CLIENTS];
};

int clients_open(struct clients *clients);

void clients_serve(struct clients *clients, struct nices *nices, struct board *board);

/* To be called once a second. Renews their allowances, and adds up their offers. */
struct offer clients_end_epoch(struct clients *clients, uint64_t most_bytes, double now_s);
