/* Asks Prometheus about a fleet, and has its report made. */
#include "cli/report/fleet.h"

#include <errno.h>

#include "cli/report/words.h"
#include "common/clock.h"
#include "common/units.h"

/* A scrape that is under way has a time that is already past. */
enum { SCRAPE_TAKES_S = 2, LONGEST_MATCH = 1000, LONGEST_PERIOD_S = 2 * 366 * DAY_S };

/* With or without its braces. */
static int read_match(const char *text, char match[static LONGEST_MATCH])
{
    size_t length = strlen(text);
    bool has_braces = text[0] == '{' && text[length - 1] == '}';

    if (length >= LONGEST_MATCH || (length > 0 && !strpbrk(text, "\"'`")))
        return log_error(
            -EINVAL,
            "--match: '%.60s' is not a short list of matchers: write one like 'cluster=\"a\"'",
            text);
    snprintf(match, LONGEST_MATCH, "%.*s", (int)length - 2 * has_braces, text + has_braces);
    return 0;
}

int document_of_fleet(const struct invocation *invocation, const struct question *question,
                      json_object **ret)
{
    __attribute__((cleanup(prometheus_close))) struct prometheus prometheus = {0};
    __attribute__((cleanup(census_clear))) struct census census = {0};
    __attribute__((cleanup(fleet_model_clear))) struct fleet_model model = {0};
    struct period period = {question->period.from_s - SCRAPE_TAKES_S,
                            question->period.to_s - SCRAPE_TAKES_S};
    char match[LONGEST_MATCH];
    double began_s = clock_now_s();

    if (period.to_s - period.from_s > LONGEST_PERIOD_S)
        period.from_s = period.to_s - LONGEST_PERIOD_S;

    int r = read_match(invocation->values[FLAG_MATCH] ?: "", match) ?: prometheus_open(&prometheus, invocation)
        ?: census_take(&prometheus, period, match, &census);
    if (r < 0)
        return r;

    double reading_s = clock_now_s() - began_s;
    if (fleet_model_make(&census, question->slowdown, &model) < 0)
        return log_error(-ENOMEM, "out of memory");

    json_object *json = *ret =
        document_new(question, "Memory across the fleet",
                     (struct period){period.from_s + SCRAPE_TAKES_S, question->period.to_s});
    const struct fleet_report report = {json, question, &census, &model};

    json_add_text(json, "prometheus", prometheus.name);
    json_add_number(json, "reading_s", reading_s);
    json_object_object_foreach (prometheus.warnings, warning, nothing) {
        (void)nothing;
        words_add(json, "caveats", "Prometheus warns that its answers may be partial: %s", warning);
    }
    fleet_add_moves(&report);
    fleet_add_hosts(&report);
    r = fleet_add_guests(&report);
    document_withhold_commands(json, period.to_s);
    return r;
}
