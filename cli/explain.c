/* aerostat explain: why a guest has the size that it has, and how it came by it. */
#include "cli/client.h"
#include "cli/terminal.h"

static void print_bounds(json_object *guest)
{
    printf("It may have from %s to %s, and its floor is %s.\n", size_at(guest, "low_bytes").text,
           size_at(guest, "high_bytes").text, size_at(guest, "floor_bytes").text);
    if (json_bytes(guest, "planned_bytes"))
        printf("With a weight of %.3g its share is %s, and the %s policy plans %s.\n",
               json_number(guest, "weight"), size_at(guest, "share_bytes").text,
               TEXT_AT(guest, "policy"), size_at(guest, "planned_bytes").text);
    if (json_text(guest, "policy_problem")[0])
        printf("Problem: %s\n", TEXT_AT(guest, "policy_problem"));
}

static void print_explanation(json_object *guest)
{
    static const char ROW[] = "%7s  %9s  %9s  %9s  %8s  %s\n";
    json_object *moves = json_object_object_get(guest, "moves");

    printf("%s has %s, and is %s: %s.\n", TEXT_AT(guest, "name"), size_at(guest, "size_bytes").text,
           TEXT_AT(guest, "state"), TEXT_AT(guest, "reason"));
    print_bounds(guest);
    if (json_length(moves) == 0) {
        puts("\nIt has not been resized since aerostatd found it.");
        return;
    }

    putchar('\n');
    printf(ROW, "AGO", "FROM", "TO", "PREDICTED", "MEASURED", "REASON");
    FOR_EACH_JSON (move, moves)
        printf(ROW, duration_at(move, "age_s").text, size_at(move, "from_bytes").text,
               size_at(move, "to_bytes").text, ratio_at(move, "predicted_runtime_ratio").text,
               ratio_at(move, "measured_runtime_ratio").text, TEXT_AT(move, "reason"));
    puts("\nBoth figures are its runtime after a move over that before: 0.50x is twice as fast.");
}

int run_explain(const struct invocation *invocation)
{
    return client_run(invocation, client_request("explain", invocation->words[0]),
                      print_explanation);
}
