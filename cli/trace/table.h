/* Rows of results, as text for people, as CSV or as JSON. */
#pragma once

#include "cli/cli.h"
#include "common/json.h"

enum cell_kind { CELL_TEXT, CELL_COUNT, CELL_BYTES, CELL_SHARE, CELL_NUMBER };

struct column {
    const char *key;
    /* NULL leaves it out of the text. */
    const char *heading;
    enum cell_kind kind;
    /* In the text. */
    int decimals;
};

/* A number that is NAN is not known. */
union cell {
    const char *text;
    double number;
};

enum { TABLE_MAX_COLUMNS = 24 };

/* Starts zeroed, but for the first three fields. Only text is held back, to be lined up. */
struct table {
    const struct invocation *invocation;
    const struct column *columns;
    size_t n_columns;

    size_t n_rows;
    json_object *texts;
};

static inline bool table_is_text(const struct table *table)
{
    return !table->invocation->json && !table->invocation->csv;
}

/* JSON is @head with the rows under @key. It has at least one member, and is taken. */
void table_begin(struct table *table, json_object *head, const char *key);
void table_add(struct table *table, const union cell *cells);
void table_end(struct table *table);

struct count_text {
    char text[32];
};

struct count_text count_format(double count);

/* A string such as "5,292,456" that lives to the end of the enclosing statement. */
#define COUNT_TEXT(count) (count_format((double)(count)).text)
