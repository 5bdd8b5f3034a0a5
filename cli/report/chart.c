/* A section's chart, in SVG. Its series differ in more than colour. */
#include <time.h>

#include "cli/report/layout.h"
#include "cli/report/markup.h"
#include "cli/report/words.h"
#include "common/units.h"

enum { WIDTH = 860, RIGHT = 820, TOP = 40, LINES_LEFT = 70, LINES_BOTTOM = 250, MOST_TICKS = 7 };
enum { BARS_LEFT = 170, BAR_ROW = 28, MOST_BARS = 12, LONGEST_LABEL = 20, MARKED_POINTS = 40 };

struct axis {
    enum kind kind;
    double low;
    double high;
    /* Where those two are drawn. */
    double from;
    double to;
    double step;
};

static double place(const struct axis *axis, double value)
{
    return axis->from + (axis->to - axis->from) * (value - axis->low) / (axis->high - axis->low);
}

static double step_for(enum kind kind, double range)
{
    static const double MINUTES[] = {1,   2,   5,   10,   15,   30,    60,
                                     180, 360, 720, 1440, 2880, 10080, 20160};
    double least = range / (MOST_TICKS - 1);

    if (kind == KIND_SIZE)
        return exp2(ceil(log2(fmax(least, MIB))));
    if (kind == KIND_SHARE)
        return 0.25;
    for (size_t i = 0; i < ARRAY_SIZE(MINUTES); i++)
        if (60 * MINUTES[i] >= least)
            return 60 * MINUTES[i];
    return ceil(least / (28 * DAY_S)) * 28 * DAY_S;
}

/* For the first @n rows of the columns from @first on, or of that one alone if it is @along. */
static struct axis make_axis(json_object *rows, size_t n, const struct column *first, bool along,
                             double from, double to)
{
    struct axis axis = {first->kind, along ? INFINITY : 0, 0, from, to, 0};

    for (const struct column *at = first; at->key && (!along || at == first); at++) {
        for (size_t i = 0; i < n; i++) {
            axis.low = fmin(axis.low, json_number(json_object_array_get_idx(rows, i), at->key));
            axis.high = fmax(axis.high, json_number(json_object_array_get_idx(rows, i), at->key));
        }
    }
    axis.step = step_for(axis.kind, axis.high - axis.low);
    if (!along || axis.high <= axis.low)
        axis.high = axis.low + axis.step * fmax(ceil((axis.high - axis.low) / axis.step), 1);
    return axis;
}

/* Across an upright axis its grid runs from @from to @to, and so down a level one. */
static void print_grid(const struct axis *axis, double from, double to)
{
    bool is_upright = axis->from > axis->to;
    struct tm parts = {0};

    if (axis->kind == KIND_TIME)
        localtime_r(&(time_t){(time_t)axis->high}, &parts);

    double first = ceil((axis->low + (double)parts.tm_gmtoff) / axis->step) * axis->step -
                   (double)parts.tm_gmtoff;
    for (int i = 0; i <= MOST_TICKS && first + i * axis->step <= axis->high; i++) {
        double value = first + i * axis->step;
        double at = place(axis, value);

        if (is_upright)
            printf("<path class='grid' d='M%.0f %.1fH%.0f'/><text x='%.0f' y='%.1f' "
                   "text-anchor='end'>",
                   from, at, to, from - 8, at + 4);
        else
            printf("<path class='grid' d='M%.1f %.0fV%.0f'/><text x='%.1f' y='%.0f' "
                   "text-anchor='middle'>",
                   at, from, to, at, to + 18);
        if (axis->kind == KIND_TIME)
            markup_print(words_for_time((int64_t)value + (axis->step >= DAY_S ? 3600 : 0),
                                        axis->step >= DAY_S   ? "%-d %b"
                                        : axis->step >= 21600 ? "%a %R"
                                                              : "%R")
                             .text);
        else
            markup_print(layout_value(value, axis->kind, NULL).text);
        puts("</text>");
    }
}

static void begin(const struct section *section, double bottom, int left)
{
    printf("<div class='wide'><svg viewBox='0 0 %d %.0f' role='img' aria-label='", WIDTH,
           bottom + 26);
    markup_print_between("", section->title, "'>\n");

    for (int i = 0, x = left; section->chart.columns[i + 1].key; i++) {
        const char *heading = section->chart.columns[i + 1].heading;

        if (section->chart.style == CHART_BARS)
            printf("<rect class='s%d' x='%d' y='9' width='26' height='10'/>", i, x);
        else
            printf("<path class='s%d' d='M%d 14h26'/>", i, x);
        printf("<text x='%d' y='18'>", x + 34);
        markup_print_between("", heading, "</text>\n");
        x += 64 + 7 * (int)strlen(heading);
    }
}

/* A null breaks the line. */
static void print_line(json_object *rows, const struct column *columns, int series,
                       const struct axis *x, const struct axis *y)
{
    const char *key = columns[series + 1].key;
    bool is_drawing = false;

    printf("<path class='s%d' d='", series);
    FOR_EACH_JSON (row, rows) {
        double value = json_number(row, key);

        if (!isnan(value))
            printf(is_drawing ? "L%.1f %.1f" : "M%.1f %.1fh0",
                   place(x, json_number(row, columns->key)), place(y, value));
        is_drawing = !isnan(value);
    }
    puts("'/>");

    if (series == 0 && json_length(rows) <= MARKED_POINTS)
        FOR_EACH_JSON (row, rows)
            if (!isnan(json_number(row, key)))
                printf("<circle cx='%.1f' cy='%.1f' r='3.5'/>\n",
                       place(x, json_number(row, columns->key)), place(y, json_number(row, key)));
}

static void print_lines(json_object *rows, const struct section *section)
{
    const struct column *columns = section->chart.columns;
    struct axis x = make_axis(rows, json_length(rows), columns, true, LINES_LEFT, RIGHT);
    struct axis y = make_axis(rows, json_length(rows), columns + 1, false, LINES_BOTTOM, TOP);

    begin(section, LINES_BOTTOM, LINES_LEFT);
    print_grid(&x, TOP, LINES_BOTTOM);
    print_grid(&y, LINES_LEFT, RIGHT);
    for (int i = 0; columns[i + 1].key; i++)
        print_line(rows, columns, i, &x, &y);
}

static void print_label(json_object *row, const struct column *column, double y)
{
    struct cell cell = layout_cell(row, column, NULL);
    char *end = cell.text;

    for (size_t n = 0; *end && (n < LONGEST_LABEL || (*end & 0xc0) == 0x80); end++)
        n += (*end & 0xc0) != 0x80;

    const char *rest = EXCHANGE(*end, '\0') ? "\u2026</text>\n" : "</text>\n";
    printf("<text x='%d' y='%.0f' text-anchor='end'>", BARS_LEFT - 8, y);
    markup_print_between("", cell.text, rest);
}

/* Of the first rows, which are those that matter most. */
static void print_bars(json_object *rows, const struct section *section)
{
    const struct column *columns = section->chart.columns;
    size_t n = min_u64(json_length(rows), MOST_BARS);
    struct axis x = make_axis(rows, n, columns + 1, false, BARS_LEFT, RIGHT);
    double bottom = TOP + BAR_ROW * (double)n;

    begin(section, bottom, BARS_LEFT);
    print_grid(&x, TOP - 4, bottom);
    for (size_t i = 0; i < n; i++) {
        json_object *row = json_object_array_get_idx(rows, i);
        double y = TOP + BAR_ROW * (double)i;

        print_label(row, columns, y + 15);
        for (int series = 0; columns[series + 1].key; series++)
            printf("<rect class='s%d' x='%d' y='%.0f' width='%.1f' height='10'/>\n", series,
                   BARS_LEFT, y + 11 * series,
                   place(&x, fmax(json_number(row, columns[series + 1].key), 0)) - BARS_LEFT);
    }
}

void chart_print(json_object *rows, const struct section *section)
{
    if (section->chart.style == CHART_NONE)
        return;

    if (section->chart.style == CHART_LINES)
        print_lines(rows, section);
    else
        print_bars(rows, section);
    puts("</svg></div>");
}
