#include "cli/report/question.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <time.h>

#include "cli/report/words.h"
#include "common/numbers.h"
#include "common/units.h"
#include "policies/settings.h"

/* Prometheus keeps 15 days unless it is told otherwise. */
#define HOST_PERIOD "30d"
#define FLEET_PERIOD "7d"
#define SLOWDOWN "5%"

static int read_words(const struct invocation *invocation, int64_t now_s, int64_t until_s,
                      struct period *ret)
{
    char text[256] = "";

    for (size_t i = 0, used = 0; i < invocation->n_words; i++, used = strlen(text))
        snprintf(text + used, sizeof text - used, "%s%s", i ? " " : "", invocation->words[i]);
    if (strstr(text, ".htm") || strstr(text, ".csv") || strstr(text, ".json"))
        return log_error(-EINVAL, "'%s' is not a period: to save a report, write >FILE", text);

    const char *usual = invocation->values[FLAG_PROMETHEUS] ? FLEET_PERIOD : HOST_PERIOD;
    const char *words = invocation->n_words ? text : usual;
    const char *problem = period_parse(words, now_s, ret);
    struct period earlier;
    if (problem)
        return log_error(-EINVAL, "'%s' %s", text, problem);

    /* A length counts back from --until. */
    if (until_s < now_s && !period_parse(words, until_s, &earlier) && ret->to_s == now_s &&
        earlier.to_s - earlier.from_s == ret->to_s - ret->from_s)
        *ret = earlier;
    return 0;
}

static int read_end(const struct invocation *invocation, enum flag flag, int64_t now_s,
                    int64_t *ret_s)
{
    const char *text = invocation->values[flag];
    struct period period;
    if (!text)
        return 0;

    const char *problem = period_parse_date(text, now_s, &period);
    if (problem)
        return log_error(-EINVAL, "--%s: '%s' %s", flag_name(flag), text, problem);
    *ret_s = flag == FLAG_SINCE ? period.from_s : period.to_s;
    return 0;
}

static int read_period(const struct invocation *invocation, struct period *ret)
{
    int64_t now_s = time(NULL);
    int64_t until_s = now_s;

    if (invocation->n_words > 0 && invocation->values[FLAG_SINCE])
        return log_error(-EINVAL, "give a period or --since, and not both");

    int r = read_end(invocation, FLAG_UNTIL, now_s, &until_s)
                ?: read_words(invocation, now_s, until_s, ret)
                       ?: read_end(invocation, FLAG_SINCE, now_s, &ret->from_s);
    if (r < 0)
        return r;

    const char *since = invocation->values[FLAG_SINCE];
    const char *until = invocation->values[FLAG_UNTIL];
    if (since && until)
        period_parse_range(since, until, now_s, ret);
    else if (until_s < ret->to_s)
        ret->to_s = until_s;
    if (ret->from_s > now_s)
        return log_error(-EINVAL, "the period begins in the future, at %s",
                         TIME_WORDS(ret->from_s));
    if (ret->from_s >= ret->to_s)
        return log_error(-EINVAL, "the period ends (%s) no later than it begins (%s)",
                         TIME_WORDS(ret->to_s), TIME_WORDS(ret->from_s));
    ret->to_s = ret->to_s < now_s ? ret->to_s : now_s;
    return 0;
}

/* As a guest's max_slowdown is read. */
static int read_slowdown(const char *text, double *ret)
{
    struct settings settings;
    struct complaint why;

    if (!settings_set(&settings, SETTING_MAX_SLOWDOWN, text, (struct setting_source){0}, &why))
        return log_error(-EINVAL, "--%s", why.text + strlen("max_"));
    *ret = settings.of[SETTING_MAX_SLOWDOWN].number;
    return 0;
}

static int read_price(const char *text, struct price *ret)
{
    const char *at = text + strcspn(text, "0123456789");
    bool is_grouped;

    at -= at > text && at[-1] == '.' && (at == text + 1 || at[-2] == '$');

    size_t before = (size_t)(at - text);
    bool has_number = number_read(&at, &ret->amount, &is_grouped);
    const char *per = strcasestr(at, "/g") ?: strcasestr(at, "per g") ?: strchr(at, '\0');
    size_t after = (size_t)(per - at);

    while (after > 0 && at[after - 1] == ' ')
        after--;
    if (has_number && is_grouped)
        return log_error(-EINVAL,
                         "--price: the mark in '%s' could be for thousands: leave it out, "
                         "or give two decimals",
                         text);
    if (!has_number || strchr(text, '-') || strcspn(at, "0123456789/") < after ||
        (strcasestr(at, "per ") ?: per) < per || before >= sizeof ret->before ||
        after + 1 >= sizeof ret->after || ret->amount > 1e9)
        return log_error(-EINVAL,
                         "--price: '%s' is not the price of a GiB: write one like 4.50, "
                         "'$4.50' or '4,50 EUR'",
                         text);

    snprintf(ret->before, sizeof ret->before, "%.*s", (int)before, text);
    snprintf(ret->after, sizeof ret->after, "%s%.*s", after ? " " : "", (int)after, at);
    return 0;
}

int question_read(const struct invocation *invocation, struct question *ret)
{
    char *const *values = invocation->values;

    *ret = (struct question){
        .like = values[FLAG_LIKE], .pool = values[FLAG_POOL], .price.amount = NAN};

    const char *problem = ret->pool ? size_parse_change(ret->pool, 0, &(uint64_t){0}) : NULL;
    if (problem)
        return log_error(-EINVAL, "--pool: '%s' %s", ret->pool, problem);
    return read_period(invocation, &ret->period)
               ?: read_slowdown(values[FLAG_SLOWDOWN] ?: SLOWDOWN, &ret->slowdown)
                      ?: values[FLAG_PRICE] ? read_price(values[FLAG_PRICE], &ret->price) : 0;
}
