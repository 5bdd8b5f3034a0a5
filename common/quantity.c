#include "common/quantity.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "common/numbers.h"

static const char MICRO[] = "\xc2\xb5";

static double factor_of(char prefix, bool is_bytes)
{
    switch (tolower((unsigned char)prefix)) {
    case 'n':
        return 1e-9;
    case 'u':
        return 1e-6;
    case 'm':
        return is_bytes ? 1e6 : 1e-3;
    case 'g':
        return is_bytes ? 1e9 : 0;
    default:
        return 0;
    }
}

bool quantity_parse(const char *text, const char *unit, double *ret)
{
    const char *rest = text;
    bool is_grouped;

    /* 1,500 could be either of two numbers. */
    if (!number_read(&rest, ret, &is_grouped) || (is_grouped && strchr(text, ',')) || *ret > 1e15)
        return false;
    if (strcasecmp(rest, unit) == 0)
        return true;

    bool is_micro = strncmp(rest, MICRO, strlen(MICRO)) == 0;
    double factor = is_micro ? 1e-6 : factor_of(rest[0], unit[0] == 'B');

    *ret *= factor;
    return factor > 0 && unit[0] && strcasecmp(rest + (is_micro ? strlen(MICRO) : 1), unit) == 0;
}
