/* Where aerostatd keeps its state and its history, unless it is told. */
#pragma once

#include <stdio.h>

#define SYSTEM_STATE_FOLDER "/var/lib/aerostat"

/* Empty for a user without a home. */
void state_folder_default(char *path, size_t size);

/* Follows no link, and waits for no FIFO. */
FILE *state_folder_open(int folder_fd, const char *name, int flags, const char *mode);
