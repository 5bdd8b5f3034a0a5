#include "cli/trace/table.h"

#include "cli/csv.h"
#include "cli/terminal.h"
#include "common/text.h"
#include "common/units.h"

struct count_text count_format(double count)
{
    struct count_text result = {0};
    char digits[24];
    int n = snprintf(digits, sizeof digits, "%.0f", fmin(count, 1e19));

    for (int i = 0, at = 0; i < n; i++) {
        if (i > 0 && (n - i) % 3 == 0)
            result.text[at++] = ',';
        result.text[at++] = digits[i];
    }
    return result;
}

/* Takes @object. */
static void print_json(json_object *object, size_t left_off)
{
    AUTO_FREE(memory)
    char *text = strdup(json_object_to_json_string_ext(object, JSON_C_TO_STRING_SPACED |
                                                                   JSON_C_TO_STRING_NOSLASHESCAPE));

    if (text) {
        text[strlen(text) - left_off] = '\0';
        text_put_json(text);
    }
    json_object_put(object);
}

void table_begin(struct table *table, json_object *head, const char *key)
{
    if (table->invocation->json) {
        print_json(head, strlen(" }"));
        printf(", \"%s\": [", key);
        return;
    }

    json_object_put(head);
    table->texts = table_is_text(table) ? json_object_new_array() : NULL;
    for (size_t i = 0; i < table->n_columns; i++) {
        if (table->texts)
            json_object_array_add(table->texts,
                                  json_object_new_string(table->columns[i].heading ?: ""));
        else
            printf("%s%c", table->columns[i].key, i + 1 < table->n_columns ? ',' : '\n');
    }
}

/* A whole curve has a row for most pages, and printf() would take longer than drawing it. */
static void print_decimal(uint64_t digits, size_t n_decimals)
{
    char text[24];
    size_t at = sizeof text;

    for (; n_decimals > 0 && digits % 10 == 0; n_decimals--)
        digits /= 10;
    for (size_t n = 0; digits > 0 || n <= n_decimals; n++, digits /= 10) {
        if (n > 0 && n == n_decimals)
            text[--at] = '.';
        text[--at] = (char)('0' + digits % 10);
    }
    fwrite_unlocked(text + at, 1, sizeof text - at, stdout);
}

static void print_number(const struct column *column, double number, const char *unknown)
{
    if (!isfinite(number))
        fputs(unknown, stdout);
    else if (column->kind == CELL_COUNT || column->kind == CELL_BYTES)
        print_decimal((uint64_t)rint(min_f64(number, 1e19)), 0);
    else if (number >= 0.01 && number <= 1)
        print_decimal((uint64_t)rint(1e7 * number), 7);
    else
        printf("%.6g", number);
}

static json_object *text_of(const struct column *column, union cell cell)
{
    char text[TEXT_MAX] = "-";

    if (column->kind == CELL_TEXT)
        text_printable(text, sizeof text, cell.text);
    else if (!isfinite(cell.number))
        return json_object_new_string(text);
    else if (column->kind == CELL_COUNT)
        snprintf(text, sizeof text, "%s", COUNT_TEXT(cell.number));
    else if (column->kind == CELL_BYTES)
        snprintf(text, sizeof text, "%s", SIZE_TEXT((uint64_t)fmin(cell.number, 1e19)));
    else if (column->kind == CELL_SHARE)
        snprintf(text, sizeof text, "%.*f%%", column->decimals, 100 * cell.number);
    else
        snprintf(text, sizeof text, "%.*f", column->decimals, cell.number);
    return json_object_new_string(text);
}

static void print_json_row(const struct table *table, const union cell *cells)
{
    printf("%s\n  {", table->n_rows > 0 ? "," : "");
    for (size_t i = 0; i < table->n_columns; i++) {
        printf("%s \"%s\": ", i > 0 ? "," : "", table->columns[i].key);
        if (table->columns[i].kind == CELL_TEXT)
            print_json(json_object_new_string(cells[i].text), 0);
        else
            print_number(&table->columns[i], cells[i].number, "null");
    }
    fputs(" }", stdout);
}

static void print_csv_row(const struct table *table, const union cell *cells)
{
    for (size_t i = 0; i < table->n_columns; i++) {
        if (table->columns[i].kind == CELL_TEXT)
            csv_print_text(cells[i].text);
        else
            print_number(&table->columns[i], cells[i].number, "");
        putchar_unlocked(i + 1 < table->n_columns ? ',' : '\n');
    }
}

void table_add(struct table *table, const union cell *cells)
{
    if (table->invocation->json)
        print_json_row(table, cells);
    else if (table->invocation->csv)
        print_csv_row(table, cells);
    else
        for (size_t i = 0; i < table->n_columns; i++)
            json_object_array_add(table->texts, text_of(&table->columns[i], cells[i]));
    table->n_rows++;
}

static const char *text_in(const struct table *table, size_t row, size_t column)
{
    return json_object_get_string(
               json_object_array_get_idx(table->texts, row * table->n_columns + column))
               ?: "";
}

/* A column in which nothing is known is left out. */
static int width_of(const struct table *table, size_t column)
{
    bool is_known = false;
    int widest = 0;

    for (size_t row = 0; row <= table->n_rows; row++) {
        const char *text = text_in(table, row, column);

        is_known |= row > 0 && strcmp(text, "-") != 0;
        widest = text_columns(text) > widest ? text_columns(text) : widest;
    }
    return table->columns[column].heading && is_known ? widest : 0;
}

static void print_lined_up(const struct table *table)
{
    int widths[TABLE_MAX_COLUMNS];

    for (size_t column = 0; column < table->n_columns; column++)
        widths[column] = width_of(table, column);

    for (size_t row = 0; row <= table->n_rows; row++) {
        int owed = 0;

        for (size_t column = 0; column < table->n_columns; column++) {
            const char *text = text_in(table, row, column);
            int spare = widths[column] - text_columns(text);
            bool is_left = table->columns[column].kind == CELL_TEXT;
            if (widths[column] == 0)
                continue;

            printf("%*s%s", owed + (is_left ? 0 : spare), "", text);
            owed = 2 + (is_left ? spare : 0);
        }
        putchar('\n');
    }
}

void table_end(struct table *table)
{
    if (table->invocation->json)
        puts("\n] }");
    else if (table->texts)
        print_lined_up(table);
    json_object_put(STEAL(table->texts));
}
