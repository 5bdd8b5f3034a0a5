#include "common/units.h"

#include <ctype.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "common/numbers.h"

static const char PREFIXES[] = "KMGT";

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
    const char *at = skip_spaces(text);
    bool is_grouped;
    double number;

    if (*at == '-')
        return "is negative";
    if (!number_read(&at, &number, &is_grouped))
        return "is not a size: write one like 512M or 1.5G";

    /* virsh would take KiB and others bytes or MiB, so any guess would starve somebody. */
    if (!*at)
        return "has no unit: add B, K, M, G or T";
    if (*at == ',' || isdigit((unsigned char)*at))
        return "has its digits in groups: write them together";

    uint64_t unit = read_unit(at);
    if (unit == 0)
        return "has an unknown unit: use B, K, M, G or T";

    /* 1.125G is a size that somebody might mean, and 1.024M is not. */
    if (is_grouped && strchr(text, ','))
        return "has a comma that can mean thousands or a fraction: write it like 1200M or 1.2G";
    if (is_grouped && unit < GIB)
        return "has a point that can mean thousands or a fraction: write it like 1200M or 1.2G";

    return within_limit(number * (double)unit, ret_bytes);
}

static const char *parse_amount(const char *text, uint64_t whole_bytes, uint64_t *ret_bytes)
{
    double share;

    if (!strchr(text, '%'))
        return size_parse(text, ret_bytes);
    if (percent_parse(text, &share))
        return "is not a share: write one like +50% or -25%";

    return within_limit((double)whole_bytes * share, ret_bytes);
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
