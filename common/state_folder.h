/* Where aerostatd keeps its state and its history, unless it is told. */
#pragma once

#include <stddef.h>

#define SYSTEM_STATE_FOLDER "/var/lib/aerostat"

/* Empty for a user without a home. */
void state_folder_default(char *path, size_t size);
