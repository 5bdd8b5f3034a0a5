#include "cli/report/period.h"

#include <ctype.h>
#include <limits.h>
#include <string.h>
#include <time.h>

#include "common/numbers.h"
#include "common/units.h"
#include "common/util.h"

enum { LONGEST_TEXT = 96, UNSET = INT_MIN };

enum unit { SECOND, MINUTE, HOUR, DAY, WEEK, MONTH, QUARTER, YEAR, N_UNITS };

static const struct {
    /* Each between spaces. */
    const char *names;
    double seconds;
} UNITS[N_UNITS] = {
    [SECOND] = {" s sec secs second seconds ", 1},
    [MINUTE] = {" min mins minute minutes ", 60},
    [HOUR] = {" h hr hrs hour hours ", 3600},
    [DAY] = {" d day days ", DAY_S},
    [WEEK] = {" w wk wks week weeks ", 7 * DAY_S},
    [MONTH] = {" mo mon mos month months ", 30 * DAY_S},
    [QUARTER] = {" quarter quarters ", 91 * DAY_S},
    [YEAR] = {" y yr yrs year years ", 365 * DAY_S},
};

static const char NOT_A_DATE[] =
    "is not a date or a period: write one like 7d, last month, 2026-11 or '2026-11-03 14:00'";

static bool skip(const char **text, const char *words)
{
    bool is_there = strncmp(*text, words, strlen(words)) == 0;

    *text += is_there ? strlen(words) : 0;
    return is_there;
}

/* In lower case, with single spaces, and "3rd" as "3". */
static bool make_plain(const char *text, char plain[static LONGEST_TEXT])
{
    char *end = plain;

    for (text = skip_spaces(text); *text && end < plain + LONGEST_TEXT - 1;) {
        bool follows_digit = end > plain && isdigit((unsigned char)end[-1]);

        if (skip(&text, "\u00a0") || skip(&text, "\u202f") || isspace((unsigned char)*text)) {
            text = skip_spaces(text);
            *end = ' ';
            end += *text != '\0';
        } else if (skip(&text, "\u2013")) {
            *end++ = '-';
        } else if (!follows_digit || !(skip(&text, "st") || skip(&text, "nd") ||
                                       skip(&text, "rd") || skip(&text, "th"))) {
            *end++ = (char)tolower((unsigned char)*text++);
        }
    }
    *end = '\0';
    return !*text;
}

static enum unit find_unit(const char *name, size_t length)
{
    char word[LONGEST_TEXT + 2];
    enum unit unit = 0;

    snprintf(word, sizeof word, " %.*s ", (int)length, name);
    while (unit < N_UNITS && (strchr(word + 1, ' ')[1] || !strstr(UNITS[unit].names, word)))
        unit++;
    return unit;
}

static struct tm local(int64_t at_s)
{
    struct tm parts = {0};

    localtime_r(&(time_t){at_s}, &parts);
    return parts;
}

static int64_t seconds_of(struct tm parts)
{
    parts.tm_isdst = -1;
    return mktime(&parts);
}

/* The day, week, month, quarter or year that has @parts in it, or the one @back before that. */
static struct period calendar(struct tm parts, enum unit unit, int back)
{
    int months = unit == YEAR ? 12 : unit == QUARTER ? 3 : unit == MONTH;
    int days = unit == WEEK ? 7 : unit == DAY;

    parts.tm_hour = parts.tm_min = parts.tm_sec = 0;
    if (months > 0) {
        parts.tm_mday = 1;
        parts.tm_mon -= parts.tm_mon % months + back * months;
    } else {
        parts.tm_mday -= (unit == WEEK ? (parts.tm_wday + 6) % 7 : 0) + back * days;
    }

    int64_t from_s = seconds_of(parts);
    parts.tm_mon += months;
    parts.tm_mday += days;
    return (struct period){from_s, seconds_of(parts)};
}

static bool read_named(const char *text, int64_t now_s, struct period *ret, bool *ret_recurs)
{
    struct tm today = local(now_s);
    struct tm named = {0};
    bool is_this = skip(&text, "this ");
    bool is_last = !is_this && (skip(&text, "last ") || skip(&text, "previous "));
    enum unit unit = find_unit(text, strlen(text));
    const char *rest = strptime(text, "%A", &named);

    if (strcmp(text, "now") == 0) {
        *ret = (struct period){now_s, now_s};
    } else if (strcmp(text, "today") == 0 || strcmp(text, "yesterday") == 0) {
        *ret = calendar(today, DAY, text[0] == 'y');
    } else if (rest && !*rest) {
        *ret_recurs = !is_last;
        *ret = calendar(today, DAY, (today.tm_wday - named.tm_wday + 7 - is_last) % 7 + is_last);
    } else if ((is_this || is_last) && unit < N_UNITS && unit >= (is_this ? DAY : WEEK)) {
        *ret = calendar(today, unit, is_last);
    } else {
        return false;
    }
    return true;
}

/* "2 weeks", "past month", "1d12h" or "3 days ago". */
static const char *read_length(const char *text, double *ret_s)
{
    bool is_grouped = false;

    *ret_s = 0;
    (void)(skip(&text, "last ") || skip(&text, "past ") || skip(&text, "now-") || skip(&text, "-"));
    do {
        double number;
        bool has_number = number_read(&text, &number, &is_grouped);
        if (!has_number)
            (void)(skip(&text, "a ") || skip(&text, "an ") || skip(&text, "one "));

        size_t length = strcspn(text, " 0123456789");
        enum unit unit = find_unit(text, length);
        if (has_number && length == 1 && *text == 'm')
            return "could be minutes or months: write min or mo";
        if (has_number && !*text)
            return "has no unit: add min, h, d, w, mo or y";
        if (unit == N_UNITS || is_grouped || (!has_number && length < 3))
            return NOT_A_DATE;

        *ret_s += (has_number ? number : 1) * UNITS[unit].seconds;
        text = skip_spaces(text + length);
    } while (*text && strcmp(text, "ago") != 0);
    return NULL;
}

/* What follows a date: nothing, or a time with or without a zone. */
static bool read_time(const char *text, struct tm *parts, bool *ret_has_time, bool *ret_has_zone)
{
    static const char *const FORMATS[] = {"%I:%M:%S %p", "%I:%M %p", "%I %p", "%H:%M:%S", "%H:%M"};
    const char *rest = NULL;
    char zone[LONGEST_TEXT];

    *ret_has_time = *text;
    *ret_has_zone = false;
    (void)(skip(&text, "t") || skip(&text, ", ") || skip(&text, " at "));
    for (size_t i = 0; i < ARRAY_SIZE(FORMATS) && !rest && *ret_has_time; i++) {
        parts->tm_min = parts->tm_sec = 0;
        rest = strptime(text, FORMATS[i], parts);
    }
    if (!rest)
        return !*ret_has_time;
    if (*rest == '.')
        rest += 1 + strspn(rest + 1, "0123456789");

    rest = skip_spaces(rest);
    *ret_has_zone = *rest;
    (void)(skip(&rest, "utc") || skip(&rest, "gmt") || skip(&rest, "z"));
    snprintf(zone, sizeof zone, "%s", *rest ? rest : "+00");
    rest = strptime(zone, "%z", parts);
    return rest && !*rest;
}

/* A date without its year, or a time without its date, is the latest one. */
static const char *settle(struct tm parts, bool has_time, bool has_zone, int64_t now_s,
                          struct period *ret)
{
    struct tm today = local(now_s);
    enum unit unit = parts.tm_mday != UNSET ? DAY : parts.tm_mon != UNSET ? MONTH : YEAR;

    parts.tm_mon = parts.tm_mon == UNSET ? 0 : parts.tm_mon;
    parts.tm_mday = parts.tm_mday == UNSET ? 1 : parts.tm_mday;
    if (parts.tm_year == UNSET)
        parts.tm_year =
            today.tm_year - (32 * parts.tm_mon + parts.tm_mday > 32 * today.tm_mon + today.tm_mday);

    struct tm checked = parts;
    int64_t utc_s = timegm(&checked);
    if (checked.tm_mon != parts.tm_mon)
        return "is no day of the calendar";

    int64_t at_s = has_zone ? utc_s - parts.tm_gmtoff : seconds_of(parts);
    *ret = has_time ? (struct period){at_s, at_s} : calendar(parts, unit, 0);
    return NULL;
}

/* In 03/11/2026 either number could be the month. */
static bool is_ambiguous(const char *text)
{
    char *end;
    unsigned long first = strtoul(text, &end, 10);
    char mark = *end;
    unsigned long second = mark == '/' || mark == '-' ? strtoul(end + 1, &end, 10) : 0;

    return first >= 1 && first <= 12 && second >= 1 && second <= 12 && first != second;
}

static const char *read_date(const char *text, int64_t now_s, struct period *ret, bool *ret_recurs)
{
    static const char *const FORMATS[] = {
        "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y",  "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y",
        "%m-%d-%Y", "%d-%B-%Y", "%d %B %Y", "%B %d, %Y", "%B %Y",    "%B %d %Y", "%d %B",
        "%B %d",    "%Y-%m",    "%Y/%m",    "%m/%Y",     "%B",       "%Y",       "%Y%m%d",
    };
    struct tm parts;
    bool has_time;
    bool has_zone;

    if (is_ambiguous(text))
        return "could have its day or its month first: write it like 2026-11-03";

    for (size_t i = 0; i < ARRAY_SIZE(FORMATS); i++) {
        /* strptime() looks the day of the week up from these. */
        parts = (struct tm){.tm_year = 100, .tm_mday = 1};

        const char *rest = strptime(text, FORMATS[i], &parts);
        bool has_day = strstr(FORMATS[i], "%d");
        if (!rest || parts.tm_year < 100 || parts.tm_year > 300 || (*rest && !has_day) ||
            isdigit((unsigned char)*rest) || !read_time(rest, &parts, &has_time, &has_zone))
            continue;

        parts.tm_year = strstr(FORMATS[i], "%Y") ? parts.tm_year : UNSET;
        parts.tm_mon = strpbrk(FORMATS[i], "mB") ? parts.tm_mon : UNSET;
        parts.tm_mday = has_day ? parts.tm_mday : UNSET;
        *ret_recurs = parts.tm_year == UNSET;
        return settle(parts, has_time, has_zone, now_s, ret);
    }

    bool is_yesterday = skip(&text, "yesterday ");
    bool names_day = is_yesterday || skip(&text, "today ");
    for (int back = is_yesterday; back < 2; back++) {
        parts = local(calendar(local(now_s), DAY, back).from_s);
        if (!*text || !read_time(text, &parts, &has_time, &has_zone))
            return NOT_A_DATE;
        settle(parts, has_time, has_zone, now_s, ret);
        if (ret->from_s <= now_s || names_day)
            break;
    }
    *ret_recurs = !names_day;
    return NULL;
}

/* What lacks its year or its day recurs. */
static const char *parse_plain(const char *text, int64_t now_s, struct period *ret,
                               bool *ret_recurs)
{
    double number;

    *ret_recurs = false;
    if (read_named(text, now_s, ret, ret_recurs))
        return NULL;
    if (text[0] == '@' && text[1] && strlen(text) < 12 &&
        !text[1 + strspn(text + 1, "0123456789")]) {
        ret->from_s = ret->to_s = strtoll(text + 1, NULL, 10);
        return NULL;
    }

    const char *problem = read_date(text, now_s, ret, ret_recurs);
    if (problem != NOT_A_DATE)
        return problem;

    problem = read_length(text, &number);
    ret->from_s = ret->to_s = number < (double)now_s ? now_s - (int64_t)number : 0;
    return problem;
}

static const char *parse_end(const char *text, int64_t now_s, struct period *ret, bool *ret_recurs)
{
    char plain[LONGEST_TEXT];

    return make_plain(text, plain) ? parse_plain(plain, now_s, ret, ret_recurs) : NOT_A_DATE;
}

const char *period_parse_date(const char *text, int64_t now_s, struct period *ret)
{
    return parse_end(text, now_s, ret, &(bool){false});
}

const char *period_parse_range(const char *from, const char *to, int64_t now_s, struct period *ret)
{
    static const enum unit RECURRENCES[] = {DAY, WEEK, YEAR};
    struct period end;
    bool recurs[2];

    const char *problem =
        parse_end(from, now_s, ret, &recurs[0]) ?: parse_end(to, now_s, &end, &recurs[1]);
    if (problem)
        return problem;

    if (recurs[0] && !recurs[1] && end.to_s < now_s)
        period_parse_date(from, end.from_s, ret);
    for (size_t i = 0;
         recurs[1] && i < ARRAY_SIZE(RECURRENCES) && (i == 0 || end.to_s <= ret->from_s); i++)
        period_parse_date(to, ret->from_s + (int64_t)UNITS[RECURRENCES[i]].seconds - 1, &end);
    *ret = (struct period){ret->from_s > 0 ? ret->from_s : 0, end.to_s > 0 ? end.to_s : 0};
    return NULL;
}

const char *period_parse(const char *text, int64_t now_s, struct period *ret)
{
    static const char *const BETWEEN[] = {"..", " to ", " until ", " - "};
    char plain[LONGEST_TEXT];

    *ret = (struct period){0, now_s};
    if (!make_plain(text, plain))
        return NOT_A_DATE;
    if (strcmp(plain, "all") == 0)
        return NULL;

    text = plain;
    bool is_open = skip(&text, "since ") || skip(&text, "from ");
    for (size_t i = 0; i < ARRAY_SIZE(BETWEEN); i++) {
        char *mark = strstr(text, BETWEEN[i]);
        if (!mark)
            continue;

        *mark = '\0';
        return period_parse_range(text, mark + strlen(BETWEEN[i]), now_s, ret);
    }

    const char *problem = period_parse_date(text, now_s, ret);
    if (is_open || ret->to_s == ret->from_s)
        ret->to_s = now_s;
    return problem;
}
