#include "cli/trace/request.h"

#include <inttypes.h>

#include "common/units.h"
#include "model/page_table.h"

/* No read or write is this large, so it is a column that means something else. */
static const uint64_t LONGEST_BYTES = 4 * GIB;
static const uint64_t MOST_PAGES = 1 << 20;

int request_set_pages(struct request *request, uint64_t first, uint64_t n_pages,
                      struct problem *problem)
{
    if (n_pages > MOST_PAGES)
        return problem_fail(problem,
                            "%" PRIu64 " pages are more than one request can have (%" PRIu64 ")",
                            n_pages, MOST_PAGES);
    if (n_pages > 0 && first + (n_pages - 1) < first)
        return problem_fail(problem, "it runs past the last page that 64 bits can name");

    request->first_page = first;
    request->n_pages = n_pages;
    return 0;
}

int request_set_bytes(struct request *request, uint64_t offset, uint64_t bytes, unsigned page_shift,
                      struct problem *problem)
{
    if (bytes > LONGEST_BYTES)
        return problem_fail(problem, "%" PRIu64 " bytes are more than one request can have (%s)",
                            bytes, SIZE_TEXT(LONGEST_BYTES));
    if (bytes > 0 && offset + (bytes - 1) < offset)
        return problem_fail(problem, "it runs past the last byte that 64 bits can name");

    request->first_page = offset >> page_shift;
    request->n_pages = bytes ? ((offset + bytes - 1) >> page_shift) - request->first_page + 1 : 0;
    return 0;
}

uint64_t request_space(uint64_t space, const char *name, size_t length)
{
    for (size_t i = 0; i < length; i++)
        space = (space ^ (uint8_t)name[i]) * 0x100000001b3;
    return page_hash(space) & ~(MOST_PAGES - 1);
}
