/* The agent's side of the board that libaerostat reads. */
#pragma once

#include <stdbool.h>

#include "guest-agent/lib/abi.h"

struct board_writer {
    int fd;
    struct board *board;
    /* When it last woke the readers, and for what. */
    double told_s;
    double told_severity_s;
};

/* Makes the runtime folder if need be, and gives a descriptor. */
int board_open_folder(void);

/* An earlier agent's file is kept, so that its readers hear this one. */
int board_open(int folder_fd, struct board_writer *ret);

bool board_has_readers(const struct board_writer *writer);

void board_post(struct board_writer *writer, double severity_s, double room_bytes, double now_s);

/* Maps a file of its folder that is made if need be, and is never made smaller. */
int board_map_file(int folder_fd, const char *name, unsigned mode, size_t bytes, void **ret);
