#include "cli/status.h"

#include "cli/client.h"
#include "cli/terminal.h"
#include "common/units.h"

void status_print_summary(FILE *out, json_object *status)
{
    json_object *guests = json_object_object_get(status, "guests");
    size_t n = json_length(guests);
    uint64_t total = 0;

    FOR_EACH_JSON (guest, guests)
        total += json_bytes(guest, "size_bytes");

    fprintf(out, "Pool %s, of which %zu guest%s %s. Policy %s, for %s.\n",
            SIZE_TEXT(json_bytes(status, "pool_bytes")), n, n == 1 ? " has" : "s have",
            SIZE_TEXT(total), TEXT_AT(status, "policy"), TEXT_AT(status, "goal"));
    if (json_bytes(status, "reserved_bytes"))
        fprintf(out, "%s is kept for guests that are about to start.\n",
                SIZE_TEXT(json_bytes(status, "reserved_bytes")));
    if (json_bytes(status, "surge_reserve_bytes"))
        fprintf(out, "%s is kept for guests that suddenly grow.\n",
                SIZE_TEXT(json_bytes(status, "surge_reserve_bytes")));
    if (json_truth(status, "pool_yields"))
        fputs("The host is short of memory, so the pool is smaller than configured.\n", out);
    if (json_text(status, "state_problem")[0])
        fprintf(out, "The state cannot be saved: %s\n", TEXT_AT(status, "state_problem"));
    if (json_text(status, "history_problem")[0])
        fprintf(out, "The history cannot be written: %s\n", TEXT_AT(status, "history_problem"));
    if (json_text(status, "metrics_problem")[0])
        fprintf(out, "Metrics are not served: %s\n", TEXT_AT(status, "metrics_problem"));
    if (json_truth(status, "dry_run"))
        fputs("Dry run: the targets are the plan, and nothing is resized.\n", out);
    if (json_truth(status, "paused"))
        fputs("Paused: nothing is resized until aerostat resume.\n", out);
    if (json_text(status, "problem")[0])
        fprintf(out, "Problem: %s\n", TEXT_AT(status, "problem"));
    if (json_text(status, "config_problem")[0])
        fprintf(out, "The old configuration holds: %s\n", TEXT_AT(status, "config_problem"));
}

static void print_row(int columns, const char *name, const char *size, const char *target,
                      const char *severity, const char *state, const char *reason)
{
    printf("%s%*s  %9s  %9s  %8s  %-10s  %s\n", name, columns - text_columns(name), "", size,
           target, severity, state, reason);
}

static void print_guest(json_object *guest, int columns)
{
    static const char *const PROBLEMS[] = {"problem", "policy_problem", "backstop_problem"};

    print_row(columns, TEXT_AT(guest, "name"), size_at(guest, "size_bytes").text,
              size_at(guest, "target_bytes").text, duration_at(guest, "severity_s").text,
              TEXT_AT(guest, "state"), TEXT_AT(guest, "reason"));
    for (size_t i = 0; i < ARRAY_SIZE(PROBLEMS); i++)
        if (json_text(guest, PROBLEMS[i])[0])
            print_row(columns, "", "", "", "", "", TEXT_AT(guest, PROBLEMS[i]));
}

static void print_status(json_object *status)
{
    json_object *guests = json_object_object_get(status, "guests");
    int columns = name_columns(guests, "GUEST");

    status_print_summary(stdout, status);
    if (json_text(status, "sampler_problem")[0])
        printf("Accessed bits are not sampled: %s.\n", TEXT_AT(status, "sampler_problem"));
    if (json_length(guests) == 0)
        return;

    putchar('\n');
    print_row(columns, "GUEST", "SIZE", "TARGET", "SEVERITY", "STATE", "REASON");
    FOR_EACH_JSON (guest, guests)
        print_guest(guest, columns);
}

int run_status(const struct invocation *invocation)
{
    return client_run(invocation, client_request("status", NULL), print_status);
}
