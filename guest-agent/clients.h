/* The programs that are connected to the agent's socket. Nothing here waits for one, and each has a
 * small allowance of the agent's time. */
#pragma once

#include <stdbool.h>

#include "common/working_set.h"
#include "guest-agent/nices.h"

enum { MOST_CLIENTS = 256, MOST_USERS = 32 };

struct clients {
    /* Readable when clients_serve() has something to do. */
    int poll_fd;
    int listening_fd;

    /* Who has connected in this epoch, and how often. The last stands for any more. */
    struct caller {
        uid_t user;
        unsigned calls;
    } callers[MOST_USERS];

    struct client {
        /* -1 for a free place. */
        int fd;
        struct ucred peer;
        unsigned requests_left;
        double heard_s;
        struct offer offer;
        /* What its user's processes have, and when that is to be counted again. */
        uint64_t owned_bytes;
        double count_due_s;
    } all[MOST_CLIENTS];
};

int clients_open(struct clients *clients);

void clients_serve(struct clients *clients, struct nices *nices, struct board *board);

/* To be called once a second. Renews their allowances, and adds up their offers. Nobody can
 * offer more than its user has. */
struct offer clients_end_epoch(struct clients *clients, uint64_t most_bytes, double now_s);
