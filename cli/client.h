/* Asking the daemon. */
#pragma once

#include "common/json.h"

/* @socket_path is NULL for the default. Logs its errors, the daemon's too. */
int client_ask(const char *socket_path, json_object *request, json_object **ret);
