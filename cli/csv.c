#include "cli/csv.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "common/numbers.h"
#include "common/text.h"

/* A spreadsheet would take some beginnings for a formula, even in quotes. */
void csv_print_text(const char *text)
{
    char safe[4096];
    char first = *skip_spaces(text);
    bool is_formula = first && strchr("=+-@", first);
    bool is_quoted = is_formula || strpbrk(text, ",;\"");

    fputs(is_formula ? "\"'" : is_quoted ? "\"" : "", stdout);
    for (const char *at = text_printable(safe, sizeof safe, text); *at; at++)
        printf(*at == '"' ? "\"%c" : "%c", *at);
    fputs(is_quoted ? "\"" : "", stdout);
}
