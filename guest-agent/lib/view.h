/* This process's view of the agent's board. */
#pragma once

#include "guest-agent/lib/abi.h"

/* NULL while there is no agent. Only then does it make a system call, once a second. */
const struct board *aerostat_view(void);

/* Sleeps until the board has other news than @news, but no longer than 2 s. */
void aerostat_wait_for_news(uint32_t *news);

/* Writes the path of one of the agent's files, as is safe in a signal handler. */
int aerostat_path(const char *name, char *buffer, size_t size);
