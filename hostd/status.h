/* The reply to "status". docs/commands.md describes it. */
#pragma once

#include <json-c/json.h>

#include "hostd/daemon.h"

json_object *status_reply(const struct daemon *daemon, double now_s);
