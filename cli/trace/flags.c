#include "cli/trace/flags.h"

#include <errno.h>

#include "cli/terminal.h"
#include "cli/trace/table.h"
#include "common/numbers.h"
#include "common/spelling.h"
#include "common/text.h"
#include "common/units.h"

static const uint64_t USUAL_PAGE_BYTES = 4 * KIB;
static const uint64_t SMALLEST_PAGE_BYTES = 64;
static const uint64_t LARGEST_PAGE_BYTES = GIB;

enum { MAX_FORMATS = 16 };

bool flags_next_item(const char **list, char item[static ITEM_BYTES])
{
    *list += strspn(*list, ", \t");

    size_t length = strcspn(*list, ",");
    const char *start = EXCHANGE(*list, *list + length);

    while (length > 0 && start[length - 1] == ' ')
        length--;
    snprintf(item, ITEM_BYTES, "%.*s", (int)min_u64(length, ITEM_BYTES), start);
    return length > 0;
}

int flags_find_name(const char *flag, const char *item, const char *const *names, size_t n_names)
{
    char hint[200];

    for (size_t i = 0; i < n_names; i++)
        if (strcasecmp(item, names[i]) == 0)
            return (int)i;
    return log_error(-EINVAL, "%s: '%s' is not known: %s", flag, item,
                     spelling_suggest(hint, sizeof hint, item, names, n_names));
}

static void choose(struct choices *choices, size_t index)
{
    for (size_t i = 0; i < choices->n; i++)
        if (choices->of[i] == index)
            return;
    choices->of[choices->n++] = index;
}

int flags_choose(const char *flag, const char *list, const char *const *names, size_t n_names,
                 struct choices *ret)
{
    char item[ITEM_BYTES];

    *ret = (struct choices){0};
    while (flags_next_item(&list, item)) {
        bool is_all = strcasecmp(item, "all") == 0;
        int index = is_all ? 0 : flags_find_name(flag, item, names, n_names);
        if (index < 0)
            return index;

        for (size_t i = (size_t)index; i < (is_all ? n_names : (size_t)index + 1); i++)
            choose(ret, i);
    }
    return ret->n > 0 ? 0 : flags_find_name(flag, "", names, n_names);
}

static const char *parse_pages(const char *item, uint32_t page_bytes, uint64_t *ret)
{
    if (item[strspn(item, "0123456789")]) {
        const char *problem = size_parse(item, ret);
        if (problem)
            return item[strspn(item, "0123456789.")] ? problem : "is not a whole number of pages";
        *ret /= page_bytes;
    } else if (item[0] == '0' && item[1]) {
        return "looks like a group of digits: commas set sizes apart, so write 1000 for 1,000";
    } else if (cell_integer((struct span){item, strlen(item)}, false, ret) || *ret > SIZE_LIMIT) {
        return "is too large";
    }
    return *ret == 0 ? "is less than a page" : NULL;
}

static int read_sizes(const char *list, struct trace_flags *ret)
{
    char item[ITEM_BYTES];

    while (flags_next_item(&list, item)) {
        if (ret->n_sizes == LIST_MAX)
            return log_error(-EINVAL, "--pages takes at most %d sizes", LIST_MAX);

        const char *problem = parse_pages(item, ret->page_bytes, &ret->sizes[ret->n_sizes++]);
        if (problem)
            return log_error(-EINVAL, "--pages: '%s' %s", item, problem);
    }
    return ret->n_sizes ? 0 : log_error(-EINVAL, "--pages needs a list, such as 1000,4000,1G");
}

static int read_page_size(const char *text, struct trace_flags *ret)
{
    uint64_t bytes = USUAL_PAGE_BYTES;
    const char *problem = NULL;

    if (text && cell_integer((struct span){text, strlen(text)}, false, &bytes))
        problem = size_parse(text, &bytes);
    if (!problem &&
        (bytes < SMALLEST_PAGE_BYTES || bytes > LARGEST_PAGE_BYTES || (bytes & (bytes - 1))))
        problem = "is not a power of two from 64B to 1G";
    if (problem)
        return log_error(-EINVAL, "--page-size: '%s' %s", text, problem);

    ret->page_bytes = (uint32_t)bytes;
    ret->terms.reading.page_shift = (unsigned)__builtin_ctzll(bytes);
    return 0;
}

static int read_format(char *const *values, struct trace_flags *ret)
{
    static const char *const COMPRESSIONS[] = {"auto", "none"};
    struct problem problem = {0};
    const char *names[MAX_FORMATS];
    size_t n = 0;

    while ((names[n] = reader_format_at(n)))
        n++;

    int format =
        values[FLAG_FORMAT] ? flags_find_name("--format", values[FLAG_FORMAT], names, n) : (int)n;
    int compression = flags_find_name("--compression", values[FLAG_COMPRESSION] ?: "auto",
                                      COMPRESSIONS, ARRAY_SIZE(COMPRESSIONS));
    if (format < 0 || compression < 0)
        return -EINVAL;
    if (values[FLAG_FORMAT] && values[FLAG_COLUMNS])
        return log_error(-EINVAL, "--columns does not go with --format");
    if (values[FLAG_COLUMNS] && layout_from_list(values[FLAG_COLUMNS], &ret->columns, &problem) < 0)
        return problem_log("--columns", &problem);

    ret->terms.format = names[format];
    ret->terms.columns = values[FLAG_COLUMNS] ? &ret->columns : NULL;
    ret->terms.is_unpacked = compression > 0;
    return 0;
}

int flags_read(const struct invocation *invocation, struct trace_flags *ret)
{
    char *const *values = invocation->values;

    *ret = (struct trace_flags){0};

    int r = read_page_size(values[FLAG_PAGE_SIZE], ret) ?: read_format(values, ret);
    return r == 0 && values[FLAG_PAGES] ? read_sizes(values[FLAG_PAGES], ret) : r;
}

json_object *flags_describe(const struct trace_flags *flags, const struct trace_facts *facts)
{
    json_object *head = json_object_new_object();

    json_add_text(head, "format", facts->format);
    json_add_bytes(head, "page_bytes", flags->page_bytes);
    json_add_bytes(head, "references", facts->references);
    json_add_bytes(head, "distinct_pages", facts->pages);
    return head;
}

void flags_print_facts(const struct trace_flags *flags, const struct trace_facts *facts)
{
    char name[TEXT_MAX];

    printf("%s (%s): %s references to %s pages, %s\n",
           text_printable(name, sizeof name, facts->name), facts->format,
           COUNT_TEXT(facts->references), COUNT_TEXT(facts->pages),
           SIZE_TEXT(facts->pages * flags->page_bytes));
}
