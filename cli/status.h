#pragma once

#include <json-c/json.h>

/* Prints the daemon's reply to "status" as a table. */
void status_print(json_object *status);
