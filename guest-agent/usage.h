/* How busy the guest's CPUs, disks and network are, and what a read costs: the paper's resutil and
 * iocost. */
#pragma once

#include "guest-agent/disks.h"
#include "guest-agent/lib/abi.h"

enum { MOST_INTERFACES = 16 };

/* Starts zeroed. */
struct usage {
    /* The latest first. */
    struct usage_reading {
        double read_s;
        double busy_s;
        struct disks disks;
        size_t n_interfaces;
        /* How long its bytes have taken at its speed, in and out. */
        double interface_s[MOST_INTERFACES][2];
    } readings[3];
};

/* Reads them when it is time to, and writes them on the board. */
void usage_tend(struct usage *usage, unsigned cpus, double now_s, struct board *board);
