#include "common/what_if.h"

#include <math.h>
#include <stdio.h>

#include "common/units.h"

bool what_if_enough_differs(const struct what_if *what_if)
{
    uint64_t enough = what_if->enough_bytes;

    return enough > what_if->size_bytes || (enough > 0 && enough < what_if->size_bytes / 20 * 19);
}

void what_if_print_summary(const struct what_if *what_if, const char *name)
{
    printf("%s has %s. ", name, SIZE_TEXT(what_if->size_bytes));
    if (what_if->enough_bytes == 0)
        puts("Where more stops helping is beyond the evidence.");
    else if (!what_if_enough_differs(what_if))
        puts("More gains nothing.");
    else
        printf("More than %s gains nothing.\n", SIZE_TEXT(what_if->enough_bytes));
}

static void print_row(const struct what_if *what_if, const struct prediction *row)
{
    printf("%9s  ", SIZE_TEXT(row->size_bytes));
    if (row->size_bytes == what_if->size_bytes)
        printf("%6.2fx  as now\n", 1.0);
    else if (!isnan(row->runtime))
        printf("%6.2fx  %.2fx to %.2fx\n", row->runtime, row->fastest, row->slowest);
    else if (row->size_bytes < what_if->size_bytes)
        printf("%7s  beyond the evidence, which starts at %s\n", "?",
               SIZE_TEXT(what_if->known_from_bytes));
    else
        printf("%7s  beyond the evidence, which ends at %s\n", "?",
               SIZE_TEXT(what_if->known_to_bytes));
}

void what_if_print_table(const struct what_if *what_if)
{
    printf("\n%9s  %7s  %s\n", "SIZE", "RUNTIME", "RANGE");
    for (size_t i = 0; i < what_if->n_rows; i++)
        print_row(what_if, &what_if->rows[i]);
}
