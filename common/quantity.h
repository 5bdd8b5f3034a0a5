/* A number with a unit, such as "7.5 ns" or "43 mA". */
#pragma once

#include <stdbool.h>

/* Reads @unit in any case, alone or after n, u or m. Before a unit of bytes, M and G are millions
 * and billions. Gives the number of whole units. */
bool quantity_parse(const char *text, const char *unit, double *ret);
