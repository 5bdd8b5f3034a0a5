/* Each process's nice for memory: what memnice has set for it or for the parent that it came from,
 * or else its nice for the CPU. */
#pragma once

#include <stdbool.h>
#include <sys/socket.h>

#include "guest-agent/budget.h"
#include "guest-agent/lib/abi.h"

enum { MOST_OVERRIDES = 1024 };

struct nices {
    /* In a file, for the next agent. A pid of 0 is a free place. */
    struct nice_override {
        uint32_t pid;
        int32_t nice;
        uint64_t started;
        /* Who set it and when, in clock ticks since boot. */
        uint64_t user;
        uint64_t set_at;
    } * overrides;

    /* Until a scan finds none. */
    bool has_overrides;

    /* Those that are not at 0, as of the latest scan. */
    size_t n;
    struct niced {
        uint32_t pid;
        int nice;
        uint64_t started;
        /* A board_process(). */
        uint64_t name;
    } niced[BOARD_NICES];

    struct budget budget;
    double scanned_s;
    /* When a request last found no free place. */
    double swept_s;
};

/* -EWOULDBLOCK if another agent has the folder. */
int nices_open(int folder_fd, double now_s, struct nices *ret);

/* Scans the processes, as far as it is time to and its budget allows. */
void nices_tend(struct nices *nices, double now_s, struct board *board);

/* As of the latest scan. */
int nices_of(const struct nices *nices, uint32_t pid);

struct reply nices_answer(struct nices *nices, const struct request *request,
                          const struct ucred *sender, struct board *board);
