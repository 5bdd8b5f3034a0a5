#include "cli/plot.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/units.h"

enum { COLUMNS = 65, ROWS = 13, COLUMNS_PER_LABEL = 16, ROWS_PER_LABEL = 3 };

struct plot {
    const struct plot_point *points;
    size_t n_points;
    double first_bytes;
    double bytes_per_column;
    double per_row;
    char cells[ROWS][COLUMNS + 1];
};

static double size_in_column(const struct plot *plot, int column)
{
    return plot->first_bytes + column * plot->bytes_per_column;
}

static struct plot_point point_at(const struct plot *plot, double size)
{
    const struct plot_point *left = plot->points;

    while (left + 2 < plot->points + plot->n_points && (double)left[1].size_bytes < size)
        left++;

    const struct plot_point *right = left + 1;
    double along = (size - (double)left->size_bytes) /
                   fmax((double)right->size_bytes - (double)left->size_bytes, 1);

    return (struct plot_point){
        .value = left->value + along * (right->value - left->value),
        .low = left->low + along * (right->low - left->low),
        .high = left->high + along * (right->high - left->high),
    };
}

static int row_of(const struct plot *plot, double value)
{
    return (int)fmin(fmax(round(value / plot->per_row), 0), ROWS - 1);
}

/* The labels fall on round values. */
static double choose_step(const struct plot_point *points, size_t n_points)
{
    double top = 1;

    for (size_t i = 0; i < n_points; i++)
        top = fmax(top, points[i].high);

    double step = top * ROWS_PER_LABEL / (ROWS - 1);
    double unit = pow(10, floor(log10(step))) / 2;
    return ceil(step / unit - 1e-9) * unit / ROWS_PER_LABEL;
}

static void draw(struct plot *plot)
{
    for (int row = 0; row < ROWS; row++)
        memset(plot->cells[row], ' ', COLUMNS);

    for (int column = 0; column < COLUMNS; column++) {
        struct plot_point point = point_at(plot, size_in_column(plot, column));

        for (int row = row_of(plot, point.low); row <= row_of(plot, point.high); row++)
            plot->cells[row][column] = ':';
        plot->cells[row_of(plot, point.value)][column] = '*';
    }
}

static void print_rows(const struct plot *plot)
{
    for (int row = ROWS - 1; row >= 0; row--) {
        int length = COLUMNS;

        while (length > 0 && plot->cells[row][length - 1] == ' ')
            length--;
        if (row % ROWS_PER_LABEL == 0)
            printf("%6.2f +%.*s\n", row * plot->per_row, length, plot->cells[row]);
        else
            printf("%6s |%.*s\n", "", length, plot->cells[row]);
    }
}

static void print_axis(const struct plot *plot)
{
    printf("%8s", "");
    for (int column = 0; column < COLUMNS; column++)
        putchar(column % COLUMNS_PER_LABEL == 0 ? '+' : '-');
    putchar('\n');

    for (int column = 0; column < COLUMNS; column += COLUMNS_PER_LABEL)
        printf("%*s", column ? COLUMNS_PER_LABEL : 12,
               SIZE_TEXT((uint64_t)size_in_column(plot, column)));
    putchar('\n');
}

static void print_mark(const struct plot *plot, uint64_t now_bytes)
{
    int now = (int)round(((double)now_bytes - plot->first_bytes) / plot->bytes_per_column);

    printf("%*s^ now\n", 8 + now, "");
}

void plot_print(const struct plot_point *points, size_t n_points, uint64_t now_bytes)
{
    uint64_t span = excess_u64(points[n_points - 1].size_bytes, points[0].size_bytes);
    struct plot plot = {
        .points = points,
        .n_points = n_points,
        .first_bytes = (double)points[0].size_bytes,
        .bytes_per_column = fmax((double)span, 1) / (COLUMNS - 1),
        .per_row = choose_step(points, n_points),
    };

    draw(&plot);
    print_rows(&plot);
    print_axis(&plot);
    if (now_bytes != PLOT_NO_MARK)
        print_mark(&plot, clamp_u64(now_bytes, points[0].size_bytes, points[0].size_bytes + span));
}
