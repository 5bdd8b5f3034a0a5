#include "cli/report/layout.h"

#include "cli/report/words.h"
#include "common/text.h"

static const struct column TIMELINE_CHART[] = {
    {"time_s", "", KIND_TIME},
    {"need_bytes", "What the guests need", KIND_SIZE},
    {"pool_bytes", "The pool", KIND_SIZE},
    {"ram_bytes", "The guests' RAM", KIND_SIZE},
    {0},
};

static const struct column HOSTS[] = {
    {"name", "Host", KIND_TEXT},
    {"guests", "Guests", KIND_COUNT},
    {"pool_bytes", "Pool", KIND_SIZE},
    {"need_bytes", "Need", KIND_SIZE},
    {"spare_bytes", "Spare", KIND_SIZE},
    {"busy_slowdown", "Slowdown", KIND_SHARE},
    {"need_after_bytes", "After moves", KIND_SIZE},
    {"note", "Note", KIND_TEXT},
    {0},
};

static const struct column HOSTS_CHART[] = {
    {"name", "", KIND_TEXT},
    {"need_bytes", "Need in the busy hours", KIND_SIZE},
    {"pool_bytes", "Pool", KIND_SIZE},
    {0},
};

static const struct column MOVES[] = {
    {"name", "Guest", KIND_TEXT},
    {"from", "From", KIND_TEXT},
    {"to", "To", KIND_TEXT},
    {"size_bytes", "Size", KIND_SIZE},
    {"gain", "Gain", KIND_SHARE},
    {"purpose", "Purpose", KIND_TEXT},
    {0},
};

static const struct column GUESTS[] = {
    {"name", "Guest", KIND_TEXT},         {"host", "Host", KIND_TEXT},
    {"verdict", "Verdict", KIND_TEXT},    {"ram_bytes", "RAM", KIND_SIZE},
    {"need_bytes", "Need", KIND_SIZE},    {"right_size_bytes", "Right size", KIND_SIZE},
    {"slowdown", "Slowdown", KIND_SHARE}, {"more_fit", "More fit", KIND_COUNT},
    {"thin", "Thin evidence", KIND_TEXT}, {0},
};

static const struct column GUESTS_CHART[] = {
    {"name", "", KIND_TEXT},
    {"right_size_bytes", "Right size", KIND_SIZE},
    {"ram_bytes", "RAM now", KIND_SIZE},
    {0},
};

static const struct column POOLS[] = {
    {"pool_bytes", "Pool", KIND_SIZE},
    {"change_bytes", "Change", KIND_CHANGE},
    {"cost", "Cost", KIND_MONEY},
    {"busy_slowdown", "Busy slowdown", KIND_SHARE},
    {"short_share", "Time short", KIND_SHARE},
    {"throughput", "Work done", KIND_SHARE},
    {"note", "", KIND_TEXT},
    {0},
};

static const struct column POOLS_CHART[] = {
    {"pool_bytes", "", KIND_SIZE},
    {"throughput", "Work done, against an endless pool", KIND_SHARE},
    {0},
};

static const struct column DAYS_CHART[] = {
    {"time_s", "", KIND_TIME},
    {"need_bytes", "Each day's highest need", KIND_SIZE},
    {"pool_bytes", "The pool", KIND_SIZE},
    {"trend_bytes", "The trend of the busy days", KIND_SIZE},
    {0},
};

static const struct column SAVINGS[] = {
    {"throughput_gain", "More work than with fixed shares of the pool", KIND_SHARE},
    {"fixed_sizes_bytes", "Memory to fix each guest at its own need", KIND_SIZE},
    {"shared_bytes", "Of that, saved by sharing", KIND_SIZE},
    {0},
};

static const struct column PREDICTIONS[] = {
    {"moves", "Moves", KIND_COUNT},
    {"checked", "With a predicted and a measured runtime", KIND_COUNT},
    {"median_error", "Median error", KIND_SHARE},
    {"close_share", "Within 10%", KIND_SHARE},
    {"telling", "With a predicted or a measured change above 10%", KIND_COUNT},
    {"telling_close_share", "Of those, within 10%", KIND_SHARE},
    {0},
};

static const struct column ENERGY[] = {
    {"modelled_s", "Modelled for", KIND_LENGTH},
    {"mean_watts", "Mean power, W", KIND_NUMBER},
    {"kwh", "Energy, kWh", KIND_NUMBER},
    {"saved_kwh", "Saved by resting ranks, kWh", KIND_NUMBER},
    {0},
};

const struct section SECTIONS[] = {
    {"timeline", "Need over time",
     "The guests' needs are added up hour by hour, so those that are "
     "busy at different times share memory.",
     .chart = {CHART_LINES, TIMELINE_CHART}},
    {"moves", "Migrations",
     "The gain is in the work that the guests of its present host get done, on "
     "average. Check that the two hosts share CPU models, storage and networks. Without Aerostat's "
     "libvirt hook, run aerostat make-room where the guest goes first.",
     MOVES, .commands_title = "To make them, in this order"},
    {"hosts",
     "Hosts",
     "The need and the slowdown are those of the busy hours.",
     HOSTS,
     {CHART_BARS, HOSTS_CHART},
     NULL},
    {"guests",
     "Guests",
     "The need is that of the busy hours on nine days in ten. The right size adds a "
     "margin, and the slowdown is what to expect at that size.",
     GUESTS,
     {CHART_BARS, GUESTS_CHART},
     "To set the right sizes, from each guest's next start"},
    {"pools",
     "More or less memory",
     "As if a pool that is too small slowed all guests alike.",
     POOLS,
     {CHART_LINES, POOLS_CHART},
     NULL},
    {"days", "Trend", "A straight line through the latest days, at most 90.",
     .chart = {CHART_LINES, DAYS_CHART}},
    {"savings", "What Aerostat saved", "Estimated from the guests' curves.", .columns = SAVINGS},
    {"predictions", "How its predictions held",
     "Each move's predicted effect on its guest's runtime, "
     "against the waiting that was measured afterwards.",
     .columns = PREDICTIONS},
    {"modelled_energy", "DRAM energy",
     "Modelled, not measured: what the ranks draw whatever their traffic. They rest only under the "
     "goal of power.",
     .columns = ENERGY},
    {0},
};

struct cell layout_value(double number, enum kind kind, const struct price *price)
{
    struct cell cell = {""};
    struct words words = {""};

    if (kind == KIND_SIZE || kind == KIND_CHANGE)
        words = words_for_size(number);
    else if (kind == KIND_SHARE)
        words = words_for_share(number);
    else if (kind == KIND_MONEY)
        words = words_for_money(number, price);
    else if (kind == KIND_LENGTH)
        words = words_for_length(number);
    else
        snprintf(words.text, sizeof words.text, "%.*f", kind == KIND_NUMBER ? 2 : 0, number);

    bool has_plus = kind == KIND_CHANGE && number > 0;
    cell.text[0] = '+';
    text_printable(cell.text + has_plus, sizeof cell.text - 1, words.text);
    return cell;
}

struct cell layout_sentence(json_object *text)
{
    struct cell cell;

    text_printable(cell.text, sizeof cell.text, json_object_get_string(text) ?: "");
    return cell;
}

struct cell layout_cell(json_object *row, const struct column *column, const struct price *price)
{
    json_object *value = json_object_object_get(row, column->key);

    if (!value || column->kind == KIND_TEXT)
        return layout_sentence(value);
    return layout_value(json_object_get_double(value), column->kind, price);
}

bool layout_has_column(json_object *rows, const struct column *column)
{
    FOR_EACH_JSON (row, rows)
        if (json_object_object_get(row, column->key))
            return true;
    return false;
}

json_object *layout_member(json_object *report, const struct section *section)
{
    json_object *member = json_object_object_get(report, section->key);

    return json_object_is_type(member, json_type_object) || json_length(member) > 0 ? member : NULL;
}
