/* A report for a terminal. */
#include <ctype.h>

#include "cli/report/layout.h"
#include "cli/terminal.h"
#include "common/units.h"

enum { WIDTH = 80, MOST_COLUMNS = 12 };

/* Lines after the first are indented as far as @lead is long. */
static void print_wrapped(const char *lead, const char *text)
{
    AUTO_FREE(memory) char *copy = strdup(text);
    int indent = (int)strlen(lead);
    int used = indent;

    fputs(lead, stdout);
    for (char *rest = copy, *word; (word = strsep(&rest, " "));) {
        if (used > indent && used + 1 + text_columns(word) > WIDTH) {
            printf("\n%*s", indent, "");
            used = indent;
        }
        printf("%s%s", used > indent ? " " : "", word);
        used += (used > indent) + text_columns(word);
    }
    putchar('\n');
}

static void print_sentences(json_object *report, const char *key, const char *title)
{
    json_object *list = json_object_object_get(report, key);

    if (json_length(list) > 0)
        printf("\n%s\n", title);
    FOR_EACH_JSON (sentence, list)
        print_wrapped("- ", layout_sentence(sentence).text);
}

/* The headings, for no @row. */
static struct cell cell_of(json_object *row, const struct column *column, const struct price *price)
{
    struct cell cell = {""};

    for (size_t i = 0; !row && column->heading[i]; i++)
        cell.text[i] = (char)toupper(column->heading[i]);
    return row ? layout_cell(row, column, price) : cell;
}

/* A column of no width is left out. No line ends in spaces. */
static void print_row(json_object *row, const struct column *columns, const int *widths,
                      const struct price *price)
{
    int owed = 0;

    for (size_t i = 0; columns[i].key; i++) {
        struct cell cell = cell_of(row, &columns[i], price);
        int padding = widths[i] - text_columns(cell.text);
        bool is_text = columns[i].kind == KIND_TEXT;

        if (widths[i] > 0 && cell.text[0]) {
            printf("%*s%s", owed + (is_text ? 0 : padding), "", cell.text);
            owed = 2 + (is_text ? padding : 0);
        } else if (widths[i] > 0) {
            owed += 2 + padding;
        }
    }
    putchar('\n');
}

static void print_table(json_object *rows, const struct column *columns, const struct price *price)
{
    size_t n = min_u64(json_length(rows), MOST_ROWS_SHOWN);
    int widths[MOST_COLUMNS] = {0};

    for (size_t i = 0; columns[i].key; i++) {
        if (!layout_has_column(rows, &columns[i]))
            continue;

        widths[i] = text_columns(columns[i].heading);
        for (size_t row = 0; row < n; row++) {
            int width = text_columns(
                cell_of(json_object_array_get_idx(rows, row), &columns[i], price).text);
            widths[i] = width > widths[i] ? width : widths[i];
        }
    }

    print_row(NULL, columns, widths, price);
    for (size_t row = 0; row < n; row++)
        print_row(json_object_array_get_idx(rows, row), columns, widths, price);
    if (json_length(rows) > n)
        printf("And %zu more, which --csv and --json have.\n", json_length(rows) - n);
}

static void print_commands(json_object *rows, const char *title)
{
    for (size_t i = 0; i < min_u64(json_length(rows), MOST_ROWS_SHOWN); i++) {
        json_object *command =
            json_object_object_get(json_object_array_get_idx(rows, i), "command");

        if (command && title)
            printf("\n%s:\n", STEAL(title));
        if (command)
            printf("  %s\n", layout_sentence(command).text);
    }
}

static void print_facts(json_object *object, const struct column *columns,
                        const struct price *price)
{
    for (const struct column *at = columns; at->key; at++)
        if (json_object_object_get(object, at->key))
            printf("  %-48s %12s\n", at->heading, layout_cell(object, at, price).text);
}

void report_print_text(json_object *report, const struct price *price)
{
    puts(TEXT_AT(report, "title"));
    puts(TEXT_AT(report, "subtitle"));
    print_sentences(report, "findings", "Findings");
    print_sentences(report, "caveats", "How far to trust them");

    for (const struct section *at = SECTIONS; at->key; at++) {
        json_object *member = layout_member(report, at);
        if (!member || !at->columns)
            continue;

        printf("\n%s\n", at->title);
        print_wrapped("", at->note);
        putchar('\n');
        if (json_length(member) > 0)
            print_table(member, at->columns, price);
        else
            print_facts(member, at->columns, price);
        print_commands(member, at->commands_title);
    }
}
