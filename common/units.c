#include "common/units.h"

#include <ctype.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static const char PREFIXES[] = "KMGT";

static const char *skip_spaces(const char *text)
{
    while (isspace((unsigned char)*text))
        text++;
    return text;
}

/* By hand, because strtod() also takes signs, exponents, hexadecimal and "nan". */
static bool read_number(const char **cursor, double *ret)
{
    const char *at = *cursor;
    double digits = 0;
    double divisor = 1;
    bool seen_point = false;
    bool seen_digit = false;

    for (; isdigit((unsigned char)*at) || (*at == '.' && !seen_point); at++) {
        if (*at == '.') {
            seen_point = true;
            continue;
        }
        digits = digits * 10 + (*at - '0');
        divisor *= seen_point ? 10 : 1;
        seen_digit = true;
    }

    *cursor = at;
    *ret = digits / divisor;
    return seen_digit;
}

/* Returns 0 for anything but a unit with nothing after it. */
static uint64_t read_unit(const char *text)
{
    const char *prefix = strchr(PREFIXES, toupper((unsigned char)*text));
    uint64_t unit = 1;

    if (prefix) {
        unit = KIB << (10 * (prefix - PREFIXES));
        text++;
        text += toupper((unsigned char)*text) == 'I';
    }
    text += toupper((unsigned char)*text) == 'B';
    return *skip_spaces(text) ? 0 : unit;
}

static const char *within_limit(double bytes, uint64_t *ret_bytes)
{
    if (!(bytes <= (double)SIZE_LIMIT))
        return "is above the limit of 1024 TiB";

    *ret_bytes = (uint64_t)bytes;
    return NULL;
}

const char *size_parse(const char *text, uint64_t *ret_bytes)
{
    double number;

    text = skip_spaces(text);
    if (*text == '-')
        return "is negative";
    if (!read_number(&text, &number))
        return "is not a size: write one like 512M or 1.5G";
    if (*text == ',')
        return "has a comma, which can mean thousands or a fraction: write 1200M or 1.2G";

    /* virsh would take KiB and others bytes or MiB, so any guess would starve somebody. */
    text = skip_spaces(text);
    if (!*text)
        return "has no unit: add B, K, M, G or T";

    uint64_t unit = read_unit(text);
    if (unit == 0)
        return "has an unknown unit: use B, K, M, G or T";

    return within_limit(number * (double)unit, ret_bytes);
}

static const char *parse_amount(const char *text, uint64_t whole_bytes, uint64_t *ret_bytes)
{
    const char *at = skip_spaces(text);
    double percent;

    if (!read_number(&at, &percent) || *skip_spaces(at) != '%')
        return size_parse(text, ret_bytes);
    if (*skip_spaces(skip_spaces(at) + 1))
        return "is not a share: write one like +50% or -25%";

    return within_limit((double)whole_bytes * percent / 100, ret_bytes);
}

const char *size_parse_change(const char *text, uint64_t from_bytes, uint64_t *ret_bytes)
{
    text = skip_spaces(text);

    bool is_more = *text == '+';
    bool is_less = *text == '-';
    uint64_t amount;
    const char *problem = parse_amount(text + (is_more || is_less), from_bytes, &amount);
    if (problem)
        return problem;

    *ret_bytes = is_less ? excess_u64(from_bytes, amount) : amount + (is_more ? from_bytes : 0);
    return NULL;
}

struct size_text size_format(uint64_t bytes)
{
    struct size_text result;
    double value = (double)bytes;
    int prefix = -1;

    /* Up to four digits, so that a move of a few MiB shows on a guest of a few GiB. */
    while (prefix < 3 && value >= (prefix < 1 ? 1024 : 10000)) {
        value /= 1024;
        prefix++;
    }

    if (prefix < 0)
        snprintf(result.text, sizeof result.text, "%.0f B", value);
    else
        snprintf(result.text, sizeof result.text, "%.*f %ciB", prefix > 1 && value < 1000, value,
                 PREFIXES[prefix]);
    return result;
}
