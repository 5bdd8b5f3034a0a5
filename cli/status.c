#include "cli/status.h"

#include <string.h>
#include <wchar.h>

#include "common/json.h"
#include "common/text.h"
#include "common/units.h"

enum { TEXT_MAX = 1024 };

struct text {
    char text[TEXT_MAX];
};

/* Empty where the key is missing or null. */
static struct text text_at(json_object *object, const char *key)
{
    struct text result;

    text_printable(result.text, sizeof result.text, json_text(object, key));
    return result;
}

static int columns_of(const char *text)
{
    wchar_t wide[TEXT_MAX];
    size_t n = mbstowcs(wide, text, ARRAY_SIZE(wide));
    int columns = n == (size_t)-1 ? -1 : wcswidth(wide, n);

    return columns < 0 ? (int)strlen(text) : columns;
}

static void print_row(int name_columns, const char *name, const char *size, const char *target,
                      const char *severity, const char *state, const char *reason)
{
    printf("%s%*s  %9s  %9s  %8s  %-10s  %s\n", name, name_columns - columns_of(name), "", size,
           target, severity, state, reason);
}

static struct text severity_of(json_object *guest)
{
    double seconds = json_number(guest, "severity_s");
    struct text result = {"-"};

    if (seconds >= 120)
        snprintf(result.text, sizeof result.text, "%.0f min", seconds / 60);
    else if (seconds >= 0)
        snprintf(result.text, sizeof result.text, "%.*f s", seconds < 10, seconds);
    return result;
}

static void print_guest(json_object *guest, int name_columns)
{
    struct text problem = text_at(guest, "problem");

    print_row(name_columns, text_at(guest, "name").text, SIZE_TEXT(json_bytes(guest, "size_bytes")),
              SIZE_TEXT(json_bytes(guest, "target_bytes")), severity_of(guest).text,
              text_at(guest, "state").text, text_at(guest, "reason").text);
    if (problem.text[0])
        print_row(name_columns, "", "", "", "", "", problem.text);
}

void status_print(json_object *status)
{
    json_object *guests = json_object_object_get(status, "guests");
    size_t n = json_length(guests);
    struct text problem = text_at(status, "problem");
    int name_columns = columns_of("GUEST");
    uint64_t total = 0;

    for (size_t i = 0; i < n; i++) {
        json_object *guest = json_object_array_get_idx(guests, i);
        int columns = columns_of(text_at(guest, "name").text);

        name_columns = columns > name_columns ? columns : name_columns;
        total += json_bytes(guest, "size_bytes");
    }

    printf("Pool %s, of which %zu guest%s %s. Policy %s.\n",
           SIZE_TEXT(json_bytes(status, "pool_bytes")), n, n == 1 ? " has" : "s have",
           SIZE_TEXT(total), text_at(status, "policy").text);
    if (json_object_get_boolean(json_object_object_get(status, "dry_run")))
        puts("Dry run: the targets are the plan, and nothing is resized.");
    if (json_text(status, "sampler_problem")[0])
        printf("Accessed bits are not sampled: %s.\n", text_at(status, "sampler_problem").text);
    if (problem.text[0])
        printf("Problem: %s\n", problem.text);
    if (n == 0)
        return;

    putchar('\n');
    print_row(name_columns, "GUEST", "SIZE", "TARGET", "SEVERITY", "STATE", "REASON");
    for (size_t i = 0; i < n; i++)
        print_guest(json_object_array_get_idx(guests, i), name_columns);
}
