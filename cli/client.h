/* Asking the daemon. */
#pragma once

#include <json-c/json.h>

#include "common/util.h"

DEFINE_AUTO_FREE(json, json_object, json_object_put)

/* @socket_path is NULL for the default. Logs its errors, the daemon's too. */
int client_ask(const char *socket_path, const char *command, json_object **ret);
