/* Tells systemd how the agent is, if systemd started it. Debian has no static libsystemd. */
#pragma once

/* @state is as for sd_notify(3). Never blocks. */
void service_notify(const char *state);
