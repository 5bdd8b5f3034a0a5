/* What each column of a trace means. A format in columns is no more than that. */
#pragma once

#include "cli/trace/cells.h"
#include "cli/trace/request.h"

/* A layout has one of those from ROLE_PAGE on, its place. */
enum role {
    ROLE_NONE,
    ROLE_TIME,
    ROLE_OP,
    ROLE_DISK,
    ROLE_SIZE,
    ROLE_COUNT,
    ROLE_PAGE,
    ROLE_OBJECT,
    ROLE_SECTOR,
    ROLE_OFFSET,
    ROLE_ADDRESS,
    ROLE_HEX_ADDRESS,
    N_ROLES,
};

struct layout {
    const char *name;
    char separator;
    size_t n_columns;
    enum role roles[MAX_CELLS];
    enum role place;
};

/* From a list such as "time,-,offset,size". */
int layout_from_list(const char *list, struct layout *ret, struct problem *problem);

/* Returns 0 if the cells are no header, since they name no place. */
int layout_from_header(const struct cells *header, struct layout *ret, struct problem *problem);

/* The known format that a line has the shape of. @name can be NULL, for any. */
bool layout_from_shape(struct span line, const char *name, struct layout *ret);

/* Whether a header says nothing that a known format does not. */
bool layout_agrees(const struct layout *format, const struct layout *header);

/* Of the known formats. NULL past the last. */
const char *layout_name(size_t index);

struct reading_terms {
    unsigned page_shift;
    bool wants_times;
};

int layout_read(const struct layout *layout, const struct cells *cells,
                const struct reading_terms *terms, struct request *ret, struct problem *problem);
