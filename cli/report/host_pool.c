/* Whether the pool is enough, and what another would do. */
#include "cli/report/host.h"
#include "cli/report/words.h"
#include "cli/terminal.h"
#include "common/units.h"
#include "common/util.h"

enum { MOST_TIMELINE_ROWS = 750 };

double host_need_mib(const struct host_report *report, size_t slot)
{
    const struct slot *at = &report->timeline->slots[slot];
    struct needs needs = demand_needs(&at->demand);

    return at->seen_s > 0 ? needs_mib_for(&needs, report->question->slowdown) : NAN;
}

static struct needs busy_needs(const struct timeline *timeline)
{
    struct demand busy;

    for (size_t level = 0; level < NEED_LEVELS; level++) {
        for (size_t i = 0; i < timeline->n_slots; i++)
            timeline->values[i] =
                timeline->slots[i].seen_s > 0 ? timeline->slots[i].demand.mib[level] : NAN;
        busy.mib[level] = timeline_busy(timeline);
    }
    return demand_needs(&busy);
}

/* The geometric mean over the guests and the period, against an endless pool. */
static double throughput_in(const struct timeline *timeline, double pool_mib)
{
    double loss = 0;
    double weight = 0;

    for (const struct slot *at = timeline->slots; at < timeline->slots + timeline->n_slots; at++) {
        loss += at->seen_s * demand_loss_in(&at->demand, pool_mib);
        weight += at->seen_s * at->n_guests;
    }
    return weight > 0 ? exp(-loss / weight) : 1;
}

static double short_share(const struct host_report *report, double pool_mib)
{
    const struct timeline *timeline = report->timeline;
    double short_s = 0;
    double seen_s = 0;

    for (size_t i = 0; i < timeline->n_slots; i++) {
        short_s += host_need_mib(report, i) > pool_mib ? timeline->slots[i].seen_s : 0;
        seen_s += timeline->slots[i].seen_s;
    }
    return short_s / seen_s;
}

static void add_row(const struct host_report *report, const struct needs *busy, double pool_mib,
                    const char *note)
{
    json_object *rows = json_object_object_get(report->json, "pools");
    double change_mib = round(pool_mib) - round(report->timeline->pool_mib);
    double slowdown = needs_slowdown_at(busy, pool_mib);

    FOR_EACH_JSON (row, rows)
        if (json_number(row, "change_bytes") == change_mib * MIB)
            return;

    json_object *row = document_add_row(rows);
    document_add_mib(row, "pool_bytes", pool_mib);
    document_add_mib(row, "change_bytes", change_mib);
    json_add_number(row, "cost", change_mib / 1024 * report->question->price.amount);
    json_add_number(row, "busy_slowdown", slowdown);
    json_add_number(row, "short_share", short_share(report, pool_mib));
    json_add_number(row, "throughput",
                    isinf(slowdown) ? NAN : throughput_in(report->timeline, pool_mib));
    json_add_text(
        row, "note",
        !isinf(slowdown) ? note : FORMAT("%s%sthe guests do not fit", note, note[0] ? "; " : ""));
}

static int by_pool(const void *left, const void *right)
{
    uint64_t a = json_bytes(*(json_object *const *)left, "pool_bytes");
    uint64_t b = json_bytes(*(json_object *const *)right, "pool_bytes");

    return COMPARE(a, b);
}

static const char *outcome_words(const struct needs *busy, double pool_mib, char text[static 96])
{
    double slowdown = needs_slowdown_at(busy, pool_mib);

    if (isinf(slowdown) || slowdown < 0.001)
        return slowdown > 1 ? "would not fit" : "would run at full speed";
    snprintf(text, 96, "would take up to %.16s longer over their work", SHARE_WORDS(slowdown));
    return text;
}

static void add_rows(const struct host_report *report, const struct needs *busy, double need_mib)
{
    static const double FACTORS[] = {0.5, 0.75, 0.9, 1.1, 1.25, 1.5};
    const struct question *question = report->question;
    json_object *rows = document_add_list(report->json, "pools");
    double pool_mib = report->timeline->pool_mib;
    uint64_t asked;

    add_row(report, busy, pool_mib, "now");
    if (question->pool &&
        !size_parse_change(question->pool, (uint64_t)round(pool_mib) * MIB, &asked)) {
        double change = (double)asked - round(pool_mib) * MIB;

        add_row(report, busy, (double)asked / MIB, "as asked");
        words_add(report->json, "findings", "With %s %s%s, the guests %s in the busy hours.",
                  SIZE_WORDS(fabs(change)), change < 0 ? "less" : "more",
                  WORTH_WORDS(fabs(change), &question->price),
                  outcome_words(busy, (double)asked / MIB, (char[96]){0}));
    }
    if (need_mib > 0)
        add_row(report, busy, ceil(need_mib), "just enough");
    for (size_t i = 0; i < ARRAY_SIZE(FACTORS); i++)
        add_row(report, busy, pool_mib * FACTORS[i], "");
    json_object_array_sort(rows, by_pool);
}

/* Where slots are joined, each row has their highest need and their lowest pool. */
static void add_timeline(const struct host_report *report)
{
    const struct timeline *timeline = report->timeline;
    json_object *rows = document_add_list(report->json, "timeline");
    size_t step = (timeline->n_slots - 1) / MOST_TIMELINE_ROWS + 1;

    for (size_t first = 0; first < timeline->n_slots; first += step) {
        json_object *row = document_add_row(rows);
        int64_t at_s = (timeline->from_s / timeline->slot_s + (int64_t)first) * timeline->slot_s;
        double need_mib = NAN;
        double pool_mib = NAN;
        double ram_mib = NAN;

        for (size_t i = first; i < min_u64(first + step, timeline->n_slots); i++) {
            if (timeline->slots[i].seen_s > 0) {
                need_mib = fmax(need_mib, host_need_mib(report, i));
                pool_mib = fmin(pool_mib, timeline->slots[i].pool_mib);
                ram_mib = fmax(ram_mib, timeline->slots[i].ram_mib);
            }
        }
        document_add_time(row, "time", at_s);
        document_add_whole(row, "time_s", (double)at_s);
        document_add_mib(row, "need_bytes", need_mib);
        document_add_mib(row, "pool_bytes", pool_mib);
        document_add_mib(row, "ram_bytes", ram_mib);
    }
}

void host_add_pool(const struct host_report *report)
{
    const struct question *question = report->question;
    struct needs busy = busy_needs(report->timeline);
    double pool = round(report->timeline->pool_mib) * MIB;
    double need = ceil(needs_mib_for(&busy, question->slowdown)) * MIB;
    json_object *host = document_add_object(report->json, "host");

    json_add_text(host, "name", report->extract->origin.host);
    document_add_whole(host, "pool_bytes", pool);
    document_add_whole(host, "need_bytes", need);
    document_add_whole(host, "spare_bytes", pool - need);

    if (report->extract->n_readings == 0)
        words_add(report->json, "findings", "No guest was measured. The pool is %s.",
                  SIZE_WORDS(pool));
    else if (need <= pool)
        words_add(report->json, "findings",
                  "The host has enough memory. In the busy hours its guests need %s of a pool of "
                  "%s, which leaves %s%s.",
                  SIZE_WORDS(need), SIZE_WORDS(pool), SIZE_WORDS(pool - need),
                  WORTH_WORDS(pool - need, &question->price));
    else
        words_add(report->json, "findings",
                  "The host lacks %s%s. In the busy hours its guests need %s, and sharing its pool "
                  "of %s evenly they %s.",
                  SIZE_WORDS(need - pool), WORTH_WORDS(need - pool, &question->price),
                  SIZE_WORDS(need), SIZE_WORDS(pool),
                  outcome_words(&busy, pool / MIB, (char[96]){0}));
    add_rows(report, &busy, need / MIB);
    add_timeline(report);
}
