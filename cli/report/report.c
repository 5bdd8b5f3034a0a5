/* aerostat report. */
#include <errno.h>

#include "cli/client.h"
#include "cli/csv.h"
#include "cli/report/document.h"
#include "cli/report/layout.h"
#include "common/spelling.h"

static const char *const HOST_TABLES[] = {"guests", "pools", "timeline", "days"};
static const char *const FLEET_TABLES[] = {"guests", "hosts", "moves"};

static int check_table(const struct invocation *invocation)
{
    bool is_fleet = invocation->values[FLAG_PROMETHEUS];
    const char *const *names = is_fleet ? FLEET_TABLES : HOST_TABLES;
    size_t n = is_fleet ? ARRAY_SIZE(FLEET_TABLES) : ARRAY_SIZE(HOST_TABLES);
    const char *table = invocation->values[FLAG_TABLE];
    char hint[96];

    if (table && !invocation->csv)
        return log_error(-EINVAL, "--table goes with --csv");
    for (size_t i = 0; table && i < n; i++)
        if (strcmp(table, names[i]) == 0)
            return 0;
    return table ? log_error(-EINVAL, "--table: there is no '%s': %s", table,
                             spelling_suggest(hint, sizeof hint, table, names, n))
                 : 0;
}

static int check_flags(const struct invocation *invocation)
{
    bool is_fleet = invocation->values[FLAG_PROMETHEUS];

    if (invocation->html && (invocation->json || invocation->csv))
        return log_error(-EINVAL, "--html does not go with --json or --csv");
    for (enum flag flag = FLAG_STATE_DIR; flag < N_FLAGS; flag++)
        if (invocation->values[flag] && is_fleet != (flag >= FLAG_PROMETHEUS))
            return log_error(-EINVAL, "--%s %s --prometheus", flag_name(flag),
                             is_fleet ? "does not go with" : "goes with");
    return check_table(invocation);
}

/* Every row has the same members. */
static void print_csv(json_object *rows)
{
    if (json_length(rows) == 0)
        log_line("that table has no rows");
    for (size_t line = 0; json_length(rows) > 0 && line <= json_length(rows); line++) {
        const char *comma = "";

        json_object_object_foreach (json_object_array_get_idx(rows, line ? line - 1 : 0), key,
                                    value) {
            fputs(EXCHANGE(comma, ","), stdout);
            if (line == 0)
                fputs(key, stdout);
            else if (json_object_is_type(value, json_type_string))
                csv_print_text(json_object_get_string(value));
            else if (value)
                fputs(json_object_get_string(value), stdout);
        }
        putchar('\n');
    }
}

int run_report(const struct invocation *invocation)
{
    struct question question;

    if (check_flags(invocation) < 0 || question_read(invocation, &question) < 0)
        return EXIT_USAGE;

    AUTO_FREE(json) json_object *report = NULL;
    int r = invocation->values[FLAG_PROMETHEUS] ? document_of_fleet(invocation, &question, &report)
                                                : document_of_host(invocation, &question, &report);
    if (r < 0)
        return r == -EINVAL ? EXIT_USAGE : r == -EACCES ? EXIT_DENIED : EXIT_FAILURE;

    if (invocation->json)
        return client_show(invocation, report, NULL);
    if (invocation->html) {
        report_print_html(report, &question.price);
    } else if (invocation->csv) {
        print_csv(json_object_object_get(report, invocation->values[FLAG_TABLE] ?: "guests"));
        FOR_EACH_JSON (caveat, json_object_object_get(report, "caveats"))
            log_line("%s", json_object_get_string(caveat));
    } else {
        report_print_text(report, &question.price);
    }
    return EXIT_SUCCESS;
}
