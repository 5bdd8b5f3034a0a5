/* The flags that mrc and replay share, and the lists that flags take. All log their errors. */
#pragma once

#include "cli/cli.h"
#include "cli/trace/trace.h"
#include "common/json.h"

enum { LIST_MAX = 4096, NAMES_MAX = 8, ITEM_BYTES = 64 };

struct trace_flags {
    struct trace_terms terms;
    struct layout columns;
    uint32_t page_bytes;

    /* From --pages, in the order given. */
    size_t n_sizes;
    uint64_t sizes[LIST_MAX];
};

int flags_read(const struct invocation *invocation, struct trace_flags *ret);

/* Returns false at the end of the list. Empty items are passed over. */
bool flags_next_item(const char **list, char item[static ITEM_BYTES]);

/* Returns its index. */
int flags_find_name(const char *flag, const char *item, const char *const *names, size_t n_names);

struct choices {
    size_t n;
    size_t of[NAMES_MAX];
};

/* Reads a list of @names, or "all". */
int flags_choose(const char *flag, const char *list, const char *const *names, size_t n_names,
                 struct choices *ret);

/* The start of a JSON answer, and of one in text. */
json_object *flags_describe(const struct trace_flags *flags, const struct trace_facts *facts);
void flags_print_facts(const struct trace_flags *flags, const struct trace_facts *facts);
