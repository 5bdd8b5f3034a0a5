/* What is left for the operator to do, as the lines that --json has. */
#pragma once

#include "cli/agent/kit.h"
#include "common/json.h"

/* These add "steps", commands to run on the host, and the first adds "cloud_init" too. */
void steps_add_install(json_object *result, const struct kit *kit);
void steps_add_uninstall(json_object *result, const struct kit *kit);

/* Prints those, if there are any. */
void steps_print(json_object *result);
