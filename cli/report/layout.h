/* The sections of a report, and which members of its JSON they show. */
#pragma once

#include "cli/report/question.h"
#include "common/json.h"

enum kind {
    KIND_TEXT,
    KIND_SIZE,
    KIND_CHANGE,
    KIND_SHARE,
    KIND_COUNT,
    KIND_NUMBER,
    KIND_MONEY,
    KIND_LENGTH,
    KIND_TIME
};

/* A list of them ends with a NULL key. */
struct column {
    const char *key;
    const char *heading;
    enum kind kind;
};

/* Its first column is along one axis, and each other is a series. */
struct chart {
    enum { CHART_NONE, CHART_LINES, CHART_BARS } style;
    const struct column *columns;
};

/* One whose member the report lacks is left out. */
struct section {
    /* A list is a table, and an object has a line for each column. */
    const char *key;
    const char *title;
    const char *note;
    /* NULL if it has only its chart. */
    const struct column *columns;
    struct chart chart;
    /* Above the "command" of each row that has one. */
    const char *commands_title;
};

/* It ends with a NULL key. */
extern const struct section SECTIONS[];

/* For people. CSV and JSON have all. */
enum { MOST_ROWS_SHOWN = 500 };

struct cell {
    char text[4096];
};

/* Fit for a terminal, and empty for a null. */
struct cell layout_cell(json_object *row, const struct column *column, const struct price *price);
struct cell layout_value(double number, enum kind kind, const struct price *price);
struct cell layout_sentence(json_object *text);

/* Whether any row has a value there. */
bool layout_has_column(json_object *rows, const struct column *column);

/* NULL unless the report has something for the section. */
json_object *layout_member(json_object *report, const struct section *section);

void report_print_text(json_object *report, const struct price *price);
void report_print_html(json_object *report, const struct price *price);
void chart_print(json_object *rows, const struct section *section);
