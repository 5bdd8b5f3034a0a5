/* Where a host's need is heading, and when it will run out. */
#include "cli/report/host.h"
#include "cli/report/words.h"
#include "common/units.h"
#include "model/days.h"

enum { SHOWN_AHEAD_DAYS = 180, FORESEEN_DAYS = 730 };

/* A line through the busy days rather than the mean ones, at the latest day. */
static double level_now_mib(const struct timeline *timeline, double growth_mib)
{
    double carried[TREND_MOST_DAYS];
    size_t n = min_u64(timeline->n_days, TREND_MOST_DAYS);

    for (size_t i = 0; i < n; i++)
        carried[i] = timeline->days[i] + growth_mib * (double)i;
    return days_busy_level(carried, n);
}

static void add_days(const struct host_report *report, double level_mib, double growth_mib,
                     double days_left)
{
    const struct timeline *timeline = report->timeline;
    json_object *rows = document_add_list(report->json, "days");
    long ahead = growth_mib > 0 ? lround(fmin(1.2 * fmax(days_left, 10), SHOWN_AHEAD_DAYS)) : 0;

    for (long day = 1 - (long)timeline->n_days; day <= ahead && !isnan(growth_mib); day++) {
        json_object *row = document_add_row(rows);
        int64_t at_s = timeline->to_s + day * DAY_S;

        document_add_time(row, "time", at_s);
        document_add_whole(row, "time_s", (double)at_s);
        document_add_mib(row, "need_bytes", day <= 0 ? timeline->days[-day] : NAN);
        document_add_mib(row, "trend_bytes",
                         day > -TREND_MOST_DAYS ? fmax(level_mib + growth_mib * (double)day, 0)
                                                : NAN);
        document_add_mib(row, "pool_bytes", timeline->pool_mib);
    }
}

void host_add_trend(const struct host_report *report)
{
    const struct timeline *timeline = report->timeline;
    json_object *json = report->json;
    json_object *trend = document_add_object(json, "trend");

    for (size_t i = 0; i < timeline->n_slots; i++)
        timeline->values[i] = host_need_mib(report, i);

    double growth_mib = timeline_growth(timeline);
    double level_mib = level_now_mib(timeline, growth_mib);
    double days_left = growth_mib > 0 ? fmax(timeline->pool_mib - level_mib, 0) / growth_mib : NAN;
    bool runs_out = days_left <= FORESEEN_DAYS;
    struct words date =
        words_for_time(timeline->to_s + (runs_out ? lround(days_left) * DAY_S : 0), "%F");
    struct words monthly = words_for_size(30 * fabs(growth_mib) * MIB);

    document_add_whole(trend, "growth_bytes_per_day", growth_mib * MIB);
    document_add_whole(trend, "days_left", runs_out ? days_left : NAN);
    json_add_text(trend, "runs_out", runs_out ? date.text : NULL);
    add_days(report, level_mib, growth_mib, days_left);

    if (isnan(growth_mib))
        words_add(json, "findings", "It takes %d days to see a trend.", TREND_LEAST_DAYS);
    else if (growth_mib == 0)
        words_add(json, "findings", "The need is steady.");
    else if (growth_mib < 0)
        words_add(json, "findings", "The need falls by %s a month.", monthly.text);
    else if (!runs_out)
        words_add(json, "findings",
                  "The need grows by %s a month. The pool lasts for over two years.", monthly.text);
    else if (days_left < 0.5)
        words_add(json, "findings", "The need grows by %s a month, and has reached the pool.",
                  monthly.text);
    else
        words_add(json, "findings",
                  "The need grows by %s a month. At that rate the host runs out in %s, around %s.",
                  monthly.text, COUNT_WORDS(days_left, "day"), date.text);
    if (runs_out && days_left > 2 * (double)timeline->n_days)
        words_add(json, "caveats", "That date is %s ahead, and foreseen from only %s.",
                  COUNT_WORDS(days_left, "day"), COUNT_WORDS(timeline->n_days, "day"));
}
