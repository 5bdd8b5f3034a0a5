/* Waiting until a guest's agent is heard. */
#pragma once

#include "cli/agent/domain.h"
#include "cli/cli.h"

enum heard {
    HEARD_PROBES,
    HEARD_COUNTERS,
    /* Its port is open, but its channel is on another host, or is not ours to read. */
    HEARD_ONLY_ITS_PORT,
};

/* A channel takes one client, so this asks the daemon if that has the guest. @is_new says that the
 * agent has only just started, and may have had a forerunner. Logs its errors. */
int first_report_wait(const struct invocation *invocation, const struct domain *domain, bool is_new,
                      enum heard *ret);
