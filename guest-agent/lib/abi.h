/* What the agent and libaerostat share. Either can be the newer, so both structures only grow. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>

static inline const char *abi_folder(void)
{
    return secure_getenv("AEROSTAT_RUNTIME_DIR") ?: "/run/aerostat-agent";
}

#define BOARD_NAME "board"
#define SOCKET_NAME "socket"

enum { BOARD_BYTES = 16384, BOARD_NICES = 1024 };

/* A file that the agent writes and any process may map. So the agent keeps nothing for a reader,
 * and no reader can hold it up. A reader has a shared lock on it, which tells the agent that there
 * is one. */
struct board {
    /* A futex. It changes, and its sleepers are woken, whenever there is news. */
    _Atomic uint32_t news;
    /* Changes after the list of nices has. */
    _Atomic uint32_t nices_changed;
    /* By CLOCK_MONOTONIC. After that the agent is taken to be gone. */
    _Atomic double valid_until_s;

    _Atomic double severity_s;
    _Atomic int64_t room_bytes;
    _Atomic double io_s;
    _Atomic double cpu_busy;
    _Atomic double disk_busy;
    _Atomic double network_busy;

    /* The processes whose nice is not 0: a board_process(), and the nice in the lowest byte. */
    _Atomic uint64_t n_nices;
    _Atomic uint64_t nices[BOARD_NICES];
};

_Static_assert(sizeof(struct board) <= BOARD_BYTES, "the file never changes its size");

/* By the inode of its pid namespace, and its pid there. */
static inline uint64_t board_process(uint64_t namespace, uint32_t pid)
{
    return namespace << 32 | (uint64_t)(pid & 0xffffff) << 8;
}

enum request_kind { REQUEST_SET_NICE = 1, REQUEST_GET_NICE, REQUEST_OFFER };

/* One packet on the socket. An offer has no reply. */
struct request {
    uint32_t kind;
    /* The sender's, as it knows it, and the subject's in the same namespace. */
    int32_t own_pid;
    int32_t pid;
    int32_t nice;

    uint64_t held_bytes;
    uint64_t wanted_bytes;
    double saving;
    double losing;
};

struct reply {
    /* An errno, or 0. */
    int32_t error;
    int32_t nice;
};
