/* aerostat what-if and curve. */
#include <string.h>

#include "cli/client.h"
#include "cli/plot.h"
#include "cli/terminal.h"
#include "common/units.h"
#include "common/what_if.h"

static struct prediction read_prediction(json_object *object)
{
    return (struct prediction){
        .size_bytes = json_bytes(object, "size_bytes"),
        .runtime = json_number(object, "runtime_ratio"),
        .fastest = json_number(object, "runtime_ratio_low"),
        .slowest = json_number(object, "runtime_ratio_high"),
        .miss_ratio = json_number(object, "miss_ratio"),
    };
}

static void read_summary(json_object *reply, struct what_if *ret)
{
    *ret = (struct what_if){
        .size_bytes = json_bytes(reply, "present_bytes"),
        .known_from_bytes = json_bytes(reply, "known_from_bytes"),
        .known_to_bytes = json_bytes(reply, "known_to_bytes"),
        .enough_bytes = json_bytes(reply, "enough_bytes"),
    };
}

static void print_summary(json_object *reply, const struct what_if *what_if)
{
    what_if_print_summary(what_if, TEXT_AT(reply, "name"));
    if (strcmp(json_text(reply, "evidence"), "agent") != 0)
        puts("It has no agent with probes, so little is known of it.");
}

static void print_what_if(json_object *reply)
{
    json_object *points = json_object_object_get(reply, "points");
    uint64_t max_bytes = json_bytes(reply, "max_bytes");
    struct what_if what_if;

    read_summary(reply, &what_if);
    what_if.n_rows = points ? min_u64(json_length(points), WHAT_IF_MAX_ROWS) : 1;
    for (size_t i = 0; i < what_if.n_rows; i++)
        what_if.rows[i] = read_prediction(points ? json_object_array_get_idx(points, i) : reply);

    print_summary(reply, &what_if);
    what_if_print_table(&what_if);
    if (what_if.n_rows > 0 && what_if.rows[what_if.n_rows - 1].size_bytes > max_bytes)
        printf("\nIts maximum is %s.\n", SIZE_TEXT(max_bytes));
}

static void print_curve(json_object *reply)
{
    json_object *points = json_object_object_get(reply, "points");
    size_t n = json_length(points);
    struct what_if what_if;

    read_summary(reply, &what_if);
    print_summary(reply, &what_if);

    AUTO_FREE(memory) struct plot_point *runtimes = calloc(2 * n + 1, sizeof *runtimes);
    if (!runtimes || n < 2) {
        puts("There is no evidence yet for any other size.");
        return;
    }

    struct plot_point *misses = runtimes + n;
    for (size_t i = 0; i < n; i++) {
        struct prediction at = read_prediction(json_object_array_get_idx(points, i));

        runtimes[i] = (struct plot_point){at.size_bytes, at.runtime, at.fastest, at.slowest};
        misses[i] = (struct plot_point){at.size_bytes, at.miss_ratio, at.miss_ratio, at.miss_ratio};
    }

    puts("\nRuntime, relative to now (*), and its range (:)");
    plot_print(runtimes, n, what_if.size_bytes);
    if (misses[0].value > 0) {
        printf("\nMiss ratio: the share of the reloads at %s that remain\n",
               SIZE_TEXT(what_if.known_from_bytes));
        plot_print(misses, n, what_if.size_bytes);
    } else if (misses[0].value == 0) {
        puts("\nIt reloads nothing at any of these sizes.");
    }
}

static void print_csv(json_object *reply)
{
    static const char *const COLUMNS[] = {"size_bytes", "runtime_ratio", "runtime_ratio_low",
                                          "runtime_ratio_high", "miss_ratio"};
    json_object *points = json_object_object_get(reply, "points");

    for (size_t column = 0; column < ARRAY_SIZE(COLUMNS); column++)
        printf("%s%s", column ? "," : "", COLUMNS[column]);
    putchar('\n');

    for (size_t i = 0; i < json_length(points); i++) {
        for (size_t column = 0; column < ARRAY_SIZE(COLUMNS); column++) {
            double number = json_number(json_object_array_get_idx(points, i), COLUMNS[column]);

            fputs(column ? "," : "", stdout);
            if (!isnan(number))
                printf("%.*f", column ? 3 : 0, number);
        }
        putchar('\n');
    }
}

int run_what_if(const struct invocation *invocation)
{
    const char *size = invocation->words[1];
    const char *problem = size ? size_parse_change(size, 0, &(uint64_t){0}) : NULL;
    if (problem)
        return log_error(EXIT_USAGE, "'%s' %s", size, problem);

    json_object *request = client_request("what-if", invocation->words[0]);
    if (size)
        json_add_text(request, "size", size);
    return client_run(invocation, request, print_what_if);
}

int run_curve(const struct invocation *invocation)
{
    return client_run(invocation, client_request("curve", invocation->words[0]),
                      invocation->csv ? print_csv : print_curve);
}
