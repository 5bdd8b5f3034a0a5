/* The replies to "what-if" and "curve". docs/what-if.md describes them. */
#pragma once

#include "common/json.h"
#include "hostd/daemon.h"

json_object *what_if_reply(const struct daemon *daemon, json_object *request, double now_s);
json_object *curve_reply(const struct daemon *daemon, json_object *request, double now_s);
