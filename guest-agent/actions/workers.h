/* A process for each action, so that each has its own user and none waits for another. */
#pragma once

#include "guest-agent/config.h"

/* They end with the caller, which has no other thread yet. Logs its errors. */
int workers_start(const struct agent_config *config);

/* Returns whether all have ended well. SIGTERM has them undo and end, and so does the crash of
 * one, for a restart to mend. */
bool workers_wait(void);
