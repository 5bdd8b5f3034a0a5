/* The replies to "what-if" and "curve", for people and for spreadsheets. */
#pragma once

#include "common/json.h"

void what_if_print(json_object *reply);
void curve_print(json_object *reply);
void curve_print_csv(json_object *reply);
