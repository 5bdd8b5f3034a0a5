/* The host's side of conf/aerostat-agent-setup.in. A failure leaves its cause in @qga. */
#pragma once

#include <stdbool.h>

#include "cli/agent/kit.h"
#include "cli/agent/qga.h"

#define SETUP_PROGRAM "/usr/local/sbin/" KIT_PROGRAM

/* The script says these as "absent", "current", "different", "own" and "removed". */
enum agent_state {
    AGENT_ABSENT,
    AGENT_CURRENT,
    AGENT_DIFFERENT,
    /* One that came from a package, or by hand, and is not ours to touch. */
    AGENT_OWN,
    AGENT_REMOVED,
};

/* The script says "own", or "[started ]with[out] systemd". */
struct setup_outcome {
    bool is_own;
    bool was_started;
    bool has_systemd;
};

int setup_examine(struct qga *qga, const struct kit *kit, enum agent_state *ret);

/* Copies the agent in, if @state calls for that, and sees that it runs. */
int setup_install(struct qga *qga, const struct kit *kit, enum agent_state state,
                  struct setup_outcome *ret);

int setup_uninstall(struct qga *qga, const struct kit *kit, enum agent_state *ret);
