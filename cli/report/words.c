#include "cli/report/words.h"

#include <stdarg.h>
#include <time.h>

#include "cli/terminal.h"
#include "common/units.h"

#define WORDS(...)                                                                                 \
    ({                                                                                             \
        struct words words_;                                                                       \
        snprintf(words_.text, sizeof words_.text, __VA_ARGS__);                                    \
        words_;                                                                                    \
    })

struct words words_for_size(double bytes)
{
    double unit = (double)(fabs(bytes) >= TIB ? TIB : fabs(bytes) >= GIB ? GIB : MIB);
    double number = bytes / unit;
    const char *name = unit == TIB ? "TiB" : unit == GIB ? "GiB" : "MiB";

    return unit == MIB || fabs(number) >= 100 ? WORDS("%.0f %s", round(number) + 0.0, name)
                                              : WORDS("%.3g %s", number, name);
}

struct words words_for_share(double share)
{
    double tenths = round(1000 * share) + 0.0;

    return WORDS("%.*f%%", fabs(tenths) < 100 && fmod(tenths, 10) != 0, tenths / 10);
}

struct words words_for_count(double n, const char *noun)
{
    return WORDS("%.0f %s%s", n, noun, round(n) == 1 ? "" : "s");
}

struct words words_for_length(double seconds)
{
    if (seconds >= 2 * DAY_S)
        return words_for_count(seconds / DAY_S, "day");
    if (seconds >= 2 * 3600)
        return words_for_count(seconds / 3600, "hour");
    return seconds >= 120 ? words_for_count(seconds / 60, "minute")
                          : words_for_count(seconds, "second");
}

struct words words_for_time(int64_t at_s, const char *format)
{
    struct words words = {""};
    struct tm parts;

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wformat-nonliteral"
    if (localtime_r(&(time_t){at_s}, &parts))
        strftime(words.text, sizeof words.text, format, &parts);
#pragma GCC diagnostic pop
    return words;
}

struct words words_for_money(double amount, const struct price *price)
{
    double size = fabs(amount);

    return WORDS("%s%s%.*f%s", amount < 0 ? "-" : "", price->before, size > 0 && size < 100 ? 2 : 0,
                 size, price->after);
}

struct words words_for_worth(double bytes, const struct price *price)
{
    return isnan(price->amount)
               ? (struct words){""}
               : WORDS(" (about %.54s)", words_for_money(bytes / GIB * price->amount, price).text);
}

void words_add(json_object *report, const char *list, const char *format, ...)
{
    char sentence[2048];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(sentence, sizeof sentence, format, arguments);
    va_end(arguments);
    json_object_array_add(json_object_object_get(report, list), json_object_new_string(sentence));
}

void roll_add(struct roll *roll, const char *name)
{
    if (roll->n < ARRAY_SIZE(roll->names))
        roll->names[roll->n] = name;
    roll->n++;
}

const char *roll_words(struct roll *roll)
{
    size_t named = min_u64(roll->n, ARRAY_SIZE(roll->names));
    size_t used = 0;

    for (size_t i = 0; i < named; i++)
        used += (size_t)snprintf(roll->text + used, sizeof roll->text - used, "%s%.255s",
                                 i == 0             ? ""
                                 : i + 1 == roll->n ? " and "
                                                    : ", ",
                                 roll->names[i]);
    if (roll->n > named)
        snprintf(roll->text + used, sizeof roll->text - used, " and %zu more", roll->n - named);
    return roll->text;
}
