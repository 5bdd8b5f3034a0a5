#include <time.h>

#include "cli/report/period.h"
#include "tests/unit/unit.h"

/* Thursday, 5 November 2026, at 10:30 in Berlin. Its clocks went back on 25 October. */
static const int64_t NOW_S = 1793871000;

static int set_zone(void **state)
{
    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    tzset();
    return 0;
}

static void assert_local(int64_t at_s, const char *expected, const char *typed)
{
    char text[32];

    strftime(text, sizeof text, "%F %R", localtime(&(time_t){at_s}));
    if (strcmp(text, expected ?: "2026-11-05 10:30") != 0)
        fail_msg("'%s' gives %s, not %s", typed, text, expected ?: "now");
}

static void test_periods_read_as_people_type_them(void **state)
{
    /* NULL is now. */
    static const char *const CASES[][3] = {
        {"7d", "2026-10-29 10:30"},
        {" Last  7 Days ", "2026-10-29 10:30"},
        {"1,5h", "2026-11-05 09:00"},
        {"1d12h", "2026-11-03 22:30"},
        {"past week", "2026-10-29 10:30"},
        {"a day", "2026-11-04 10:30"},
        {"last hour", "2026-11-05 09:30"},
        {"2\u00a0hrs ago", "2026-11-05 08:30"},
        {"now-90min", "2026-11-05 09:00"},
        {"today", "2026-11-05 00:00", "2026-11-06 00:00"},
        {"yesterday", "2026-11-04 00:00", "2026-11-05 00:00"},
        {"Monday", "2026-11-02 00:00", "2026-11-03 00:00"},
        {"last thu", "2026-10-29 00:00", "2026-10-30 00:00"},
        {"this week", "2026-11-02 00:00", "2026-11-09 00:00"},
        {"last week", "2026-10-26 00:00", "2026-11-02 00:00"},
        {"last month", "2026-10-01 00:00", "2026-11-01 00:00"},
        {"last quarter", "2026-07-01 00:00", "2026-10-01 00:00"},
        {"2025", "2025-01-01 00:00", "2026-01-01 00:00"},
        {"2026-10", "2026-10-01 00:00", "2026-11-01 00:00"},
        {"10/2026", "2026-10-01 00:00", "2026-11-01 00:00"},
        {"Oct 2026", "2026-10-01 00:00", "2026-11-01 00:00"},
        {"december", "2025-12-01 00:00", "2026-01-01 00:00"},
        {"August", "2026-08-01 00:00", "2026-09-01 00:00"},
        {"2026-10-25", "2026-10-25 00:00", "2026-10-26 00:00"},
        {"20261025", "2026-10-25 00:00", "2026-10-26 00:00"},
        {"3.11.2026", "2026-11-03 00:00", "2026-11-04 00:00"},
        {"25/10/2026", "2026-10-25 00:00", "2026-10-26 00:00"},
        {"10/25/2026", "2026-10-25 00:00", "2026-10-26 00:00"},
        {"Nov 3rd, 2026", "2026-11-03 00:00", "2026-11-04 00:00"},
        {"24 Dec", "2025-12-24 00:00", "2025-12-25 00:00"},
        {"Nov 3 14:00", "2026-11-03 14:00"},
        {"2026-11-03 14:05", "2026-11-03 14:05"},
        {"2026-11-03T14:05:09.5Z", "2026-11-03 15:05"},
        {"2026-11-03T14:05:00-05:00", "2026-11-03 20:05"},
        {"3 Nov 2026 2:30 pm", "2026-11-03 14:30"},
        {"9:00", "2026-11-05 09:00"},
        {"11pm", "2026-11-04 23:00"},
        {"yesterday 9:00", "2026-11-04 09:00"},
        {"@1793867400", "2026-11-05 09:30"},
        {"since October", "2026-10-01 00:00"},
        {"1 Nov to 3 Nov", "2026-11-01 00:00", "2026-11-04 00:00"},
        {"2026-09..2026-10", "2026-09-01 00:00", "2026-11-01 00:00"},
        {"from 9:00 \u2013 10:00", "2026-11-05 09:00", "2026-11-05 10:00"},
        {"2026-10-03 09:00 to 17:00", "2026-10-03 09:00", "2026-10-03 17:00"},
        {"1 Nov to 15 Nov", "2026-11-01 00:00", "2026-11-16 00:00"},
        {"monday to friday", "2026-11-02 00:00", "2026-11-07 00:00"},
        {"1 Nov to 15 Nov 2025", "2025-11-01 00:00", "2025-11-16 00:00"},
        {"20 Dec to 5 Jan", "2025-12-20 00:00", "2026-01-06 00:00"},
        {"monday to today 9:00", "2026-11-02 00:00", "2026-11-05 09:00"},
        {"all", "1970-01-01 01:00"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(CASES); i++) {
        struct period period;
        const char *problem = period_parse(CASES[i][0], NOW_S, &period);

        if (problem)
            fail_msg("'%s' %s", CASES[i][0], problem);
        assert_local(period.from_s, CASES[i][1], CASES[i][0]);
        assert_local(period.to_s, CASES[i][2], CASES[i][0]);
    }
}

static void test_what_could_be_misread_is_refused_with_its_cause(void **state)
{
    static const char *const CASES[][2] = {
        {"03/11/2026", "day or its month"},
        {"3-11-2026", "day or its month"},
        {"3m", "minutes or months"},
        {"7", "no unit"},
        {"2026-02-30", "no day of the calendar"},
        {"2026-13-01", "not a date"},
        {"2026-11-03 25:00", "not a date"},
        {"2026-11-03 14:00 EST", "not a date"},
        {"26-11-03", "not a date"},
        {"1.000 days", "not a date"},
        {"soon", "not a date"},
        {"", "not a date"},
        {"today to", "not a date"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(CASES); i++)
        assert_contains(period_parse(CASES[i][0], NOW_S, &(struct period){0}) ?: CASES[i][0],
                        CASES[i][1]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_periods_read_as_people_type_them),
        cmocka_unit_test(test_what_could_be_misread_is_refused_with_its_cause),
    };
    return cmocka_run_group_tests(tests, set_zone, NULL);
}
