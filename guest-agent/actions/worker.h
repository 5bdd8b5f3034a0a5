/* The process that runs one action: it fires below a severity, and is undone when that passes. */
#pragma once

#include "guest-agent/config.h"

/* Starts as root. Undoes the action and returns on SIGTERM, or once @parent_fd is hung up. Logs
 * its errors. */
int worker_run(const struct agent_section *section, int parent_fd);
