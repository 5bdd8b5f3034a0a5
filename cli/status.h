/* The lines above a table of guests, in status and in top. */
#pragma once

#include "common/json.h"

void status_print_summary(FILE *out, json_object *status);
