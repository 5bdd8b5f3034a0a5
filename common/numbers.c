#include "common/numbers.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "common/units.h"
#include "common/util.h"

const char *skip_spaces(const char *text)
{
    while (isspace((unsigned char)*text))
        text++;
    return text;
}

/* By hand, because strtod() also takes signs, exponents, hexadecimal and "nan". */
bool number_read(const char **cursor, double *ret, bool *ret_grouped)
{
    const char *at = skip_spaces(*cursor);
    double digits = 0;
    double divisor = 1;
    bool seen_mark = false;
    bool seen_digit = false;

    for (; isdigit((unsigned char)*at) || ((*at == '.' || *at == ',') && !seen_mark); at++) {
        if (!isdigit((unsigned char)*at)) {
            seen_mark = true;
            continue;
        }
        seen_digit = true;

        /* More decimals change nothing, until they overflow. */
        if (divisor < 1e20) {
            digits = digits * 10 + (*at - '0');
            divisor *= seen_mark ? 10 : 1;
        }
    }

    *cursor = skip_spaces(at);
    *ret = digits / divisor;
    *ret_grouped = divisor == 1000 && *ret >= 1 && *ret < 1000;
    return seen_digit;
}

const char *integer_parse(const char *text, double *ret)
{
    bool is_grouped;

    text = skip_spaces(text);
    double sign = *text == '-' ? -1 : 1;
    text += *text == '-' || *text == '+';

    if (!number_read(&text, ret, &is_grouped) || *text || (!is_grouped && *ret != floor(*ret)))
        return "is not a whole number";

    /* In a whole number the mark can only be for thousands. */
    *ret = sign * round(*ret * (is_grouped ? 1000 : 1));
    return NULL;
}

const char *truth_parse(const char *text, bool *ret)
{
    static const char *const WORDS[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};

    for (size_t i = 0; i < ARRAY_SIZE(WORDS); i++) {
        *ret = i % 2;
        if (strcasecmp(text, WORDS[i]) == 0)
            return NULL;
    }
    return "is neither yes nor no";
}

const char *percent_parse(const char *text, double *ret)
{
    if (!number_read(&text, ret, &(bool){false}) || *text != '%' || *skip_spaces(text + 1))
        return "is not a share: write one like 25%";

    *ret /= 100;
    return NULL;
}

const char *duration_parse(const char *text, double *ret_s)
{
    static const struct {
        const char *name;
        double seconds;
    } UNITS[] = {{"seconds", 1}, {"secs", 1},     {"minutes", 60},
                 {"mins", 60},   {"hours", 3600}, {"days", DAY_S}};
    bool is_grouped;

    *ret_s = INFINITY;
    if (strcasecmp(text, "forever") == 0)
        return NULL;
    if (!number_read(&text, ret_s, &is_grouped) || is_grouped)
        return "is not a time: write one like 90s, 5min, 1h or forever";
    if (!*text)
        return *ret_s == 0 ? NULL : "has no unit: add s, min, h or d";

    for (size_t i = 0; i < ARRAY_SIZE(UNITS); i++) {
        if (strncasecmp(UNITS[i].name, text, strlen(text)) == 0) {
            *ret_s *= UNITS[i].seconds;
            return NULL;
        }
    }
    return "has an unknown unit: use s, min, h or d";
}

struct duration_text duration_format(double seconds)
{
    struct duration_text result;

    if (seconds >= 2 * 3600)
        snprintf(result.text, sizeof result.text, "%.0f h", fmin(seconds / 3600, 1e9));
    else if (seconds >= 120)
        snprintf(result.text, sizeof result.text, "%.0f min", seconds / 60);
    else
        snprintf(result.text, sizeof result.text, "%.*f s", seconds < 10, fmax(seconds, 0));
    return result;
}
