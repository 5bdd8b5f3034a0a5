#include "cli/trace/blkparse.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

enum { MAJOR, MINOR, CPU, SEQUENCE, TIME, PID, ACTION, RWBS, SECTOR, PLUS, SECTORS };

static const struct layout EXTENT = {
    .n_columns = 2, .roles = {ROLE_SECTOR, ROLE_COUNT}, .place = ROLE_SECTOR};

static bool is_event(const struct cells *cells)
{
    if (cells->n <= ACTION || cells->of[ACTION].length > 2 || cells->of[ACTION].length == 0 ||
        !isalpha((unsigned char)cells->of[ACTION].at[0]))
        return false;

    for (size_t i = MAJOR; i <= PID; i++)
        if (i != TIME && cell_integer(cells->of[i], false, &(uint64_t){0}))
            return false;
    return memchr(cells->of[TIME].at, '.', cells->of[TIME].length);
}

bool blkparse_is_event(struct span line)
{
    struct cells cells;

    cells_split(line, BY_ANYTHING, &cells);
    return is_event(&cells);
}

static bool has_action(struct span text, char action)
{
    for (size_t i = 1; i + 1 < text.length; i++) {
        if (text.at[i] != action || isalnum((unsigned char)text.at[i - 1]) ||
            isalnum((unsigned char)text.at[i + 1]))
            continue;

        struct span line = {text.at + i, 2};
        struct cells cells;

        while (line.at > text.at && line.length < LONGEST_LINE && !strchr("\r\n", line.at[-1]))
            line = (struct span){line.at - 1, line.length + 1};
        cells_split(line, BY_ANYTHING, &cells);
        if (cells.n == ACTION + 1 && is_event(&cells))
            return true;
    }
    return false;
}

void blkparse_choose_action(struct blkparse *blkparse, struct span text)
{
    blkparse->action = 'Q';
    for (const char *action = "QDCI"; *action; action++) {
        if (has_action(text, *action)) {
            blkparse->action = *action;
            return;
        }
    }
}

static bool is_summary(struct blkparse *blkparse, const struct cells *cells)
{
    struct span first = cells->of[0];

    if (span_is(first, "Input"))
        return true;
    blkparse->is_in_summary |= span_starts_with(first, "CPU") || span_is(first, "Total");
    return blkparse->is_in_summary && first.length > 0 && isalpha((unsigned char)first.at[0]);
}

int blkparse_read(struct blkparse *blkparse, struct span line, const struct reading_terms *terms,
                  struct request *ret, struct problem *problem)
{
    struct cells cells;

    *ret = (struct request){.time = NAN};
    cells_split(line, BY_ANYTHING, &cells);
    if (cells.n == 0 || is_summary(blkparse, &cells))
        return 0;
    if (!is_event(&cells))
        return problem_fail(problem, "'%.*s' is no event of blkparse's", SPAN_TEXT(line));
    if (cells.of[ACTION].length != 1 || cells.of[ACTION].at[0] != blkparse->action)
        return 0;
    if (cells.n <= SECTOR)
        return problem_fail(problem, "the event is cut short");

    /* A discard moves no data. A flush and a SCSI command have no extent. */
    struct span rwbs = cells.of[RWBS];
    bool is_write = memchr(rwbs.at, 'W', rwbs.length);
    if ((!is_write && !memchr(rwbs.at, 'R', rwbs.length)) ||
        span_starts_with(cells.of[SECTOR], "[") ||
        (cells.n > PLUS && cells.of[PLUS].length > 0 && strchr("[(", cells.of[PLUS].at[0])))
        return 0;
    if (cells.n <= SECTORS + 1 || !span_is(cells.of[PLUS], "+"))
        return problem_fail(problem, "the event lacks 'SECTOR + COUNT [PROCESS]'");

    const struct cells extent = {2, 2, {cells.of[SECTOR], cells.of[SECTORS]}};
    int r = layout_read(&EXTENT, &extent, terms, ret, problem);
    if (r < 0)
        return r;

    uint64_t space = request_space(0, cells.of[MAJOR].at, cells.of[MAJOR].length);
    ret->first_page += request_space(space, cells.of[MINOR].at, cells.of[MINOR].length);
    ret->is_write = is_write;
    if (terms->wants_times && cell_decimal(cells.of[TIME], &ret->time))
        return problem_fail(problem, "its time, '%.*s', is not a number",
                            SPAN_TEXT(cells.of[TIME]));
    return 0;
}
