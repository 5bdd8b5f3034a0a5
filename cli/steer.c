/* aerostat make-room, release, pause and resume. */
#include <string.h>

#include "cli/client.h"
#include "cli/terminal.h"
#include "common/clock.h"
#include "common/control_error.h"
#include "common/units.h"

/* Balloons move by pages, so the last few can be missing. */
static bool has_room(json_object *status)
{
    return json_bytes(status, "free_bytes") + MIB > json_bytes(status, "reserved_bytes") &&
           json_bytes(status, "offline_bytes") == 0;
}

static void print_costs(json_object *reply)
{
    json_object *costs = json_object_object_get(reply, "costs");
    int columns = name_columns(costs, "GUEST");

    if (json_length(costs) == 0)
        puts("No guest has to give anything up.");
    else
        printf("%-*s  %9s  %9s  %s\n", columns, "GUEST", "FROM", "TO", "RUNTIME");

    FOR_EACH_JSON (cost, costs)
        printf("%s%*s  %9s  %9s  %s\n", TEXT_AT(cost, "name"),
               columns - text_columns(TEXT_AT(cost, "name")), "", size_at(cost, "from_bytes").text,
               size_at(cost, "to_bytes").text,
               isnan(json_number(cost, "runtime_ratio")) ? "beyond the evidence"
                                                         : ratio_at(cost, "runtime_ratio").text);
}

static void print_room(json_object *reply)
{
    print_costs(reply);
    if (json_truth(reply, "dry_run"))
        puts("Dry run: nothing is freed.");
    else if (json_truth(reply, "ready"))
        printf("%s is free, and kept until the guest starts, or for %s.\n",
               size_at(reply, "size_bytes").text, duration_at(reply, "kept_for_s").text);
}

static void print_cancelled(json_object *reply)
{
    printf("%s goes back to the pool.\n", size_at(reply, "size_bytes").text);
}

int run_make_room(const struct invocation *invocation)
{
    double deadline_s = clock_now_s() + invocation->timeout_s;
    const char *size = invocation->words[0];

    if (invocation->cancels == (size != NULL))
        return log_error(EXIT_USAGE, "use 'aerostat make-room SIZE', or else --cancel");
    if (invocation->cancels)
        return client_run(invocation, client_request("cancel-room", invocation->for_guest),
                          print_cancelled);

    const char *problem = size_parse(size, &(uint64_t){0});
    if (problem)
        return log_error(EXIT_USAGE, "'%s' %s", size, problem);

    json_object *request = client_request("make-room", invocation->for_guest);
    json_add_text(request, "size", size);
    AUTO_FREE(json)
    json_object *reply = client_wait_for(invocation, request, client_is_accepted, deadline_s);
    if (!client_is_accepted(reply) || json_truth(reply, "dry_run"))
        return client_show(invocation, reply, print_room);

    AUTO_FREE(json)
    json_object *status =
        client_wait_for(invocation, client_request("status", NULL), has_room, deadline_s);
    bool is_kept = json_bytes(status, "reserved_bytes") >= json_bytes(reply, "size_bytes");
    if (client_is_accepted(status) && !is_kept)
        return log_error(EXIT_NO_ROOM,
                         "the room was taken, cancelled or ran out before it was free");
    json_add_truth(reply, "ready", has_room(status));

    int result = client_check(status) ?: client_show(invocation, reply, print_room);
    if (result == EXIT_SUCCESS && !has_room(status))
        return log_error(EXIT_NO_ROOM,
                         "%s is still to be freed, which goes on; --cancel before you ask again",
                         SIZE_TEXT(excess_u64(json_bytes(status, "reserved_bytes"),
                                              json_bytes(status, "free_bytes"))
                                       ?: json_bytes(status, "offline_bytes")));
    return result;
}

static bool is_whole(json_object *guest)
{
    return json_bytes(guest, "size_bytes") + MIB >= json_bytes(guest, "high_bytes");
}

static void print_released(json_object *guest)
{
    printf("%s has %s, and keeps it until it restarts, or aerostat resume.\n",
           TEXT_AT(guest, "name"), size_at(guest, "size_bytes").text);
}

int run_release(const struct invocation *invocation)
{
    const char *name = invocation->words[0];
    AUTO_FREE(json)
    json_object *reply = client_exchange(invocation, client_request("release", name));
    if (!client_is_accepted(reply))
        return client_check(reply);

    AUTO_FREE(json)
    json_object *guest = client_wait_for(invocation, client_request("explain", name), is_whole,
                                         clock_now_s() + invocation->timeout_s);
    int result = client_show(invocation, guest, print_released);
    if (result == EXIT_SUCCESS && !is_whole(guest))
        return log_error(EXIT_NO_ROOM, "%s gets the rest of %s as the other guests can give it up",
                         name, SIZE_TEXT(json_bytes(guest, "high_bytes")));
    return result;
}

static void print_paused(json_object *reply)
{
    if (json_text(reply, "name")[0])
        printf("%s stays at %s until it restarts, or aerostat resume.\n", TEXT_AT(reply, "name"),
               size_at(reply, "size_bytes").text);
    else
        puts("Paused: nothing is resized until aerostat resume.");
}

static void print_resumed(json_object *reply)
{
    if (json_text(reply, "name")[0])
        printf("%s is no longer held.\n", TEXT_AT(reply, "name"));
    else
        puts("Resumed.");
    if (json_truth(reply, "paused"))
        puts("Aerostat itself is still paused.");
}

int run_pause(const struct invocation *invocation)
{
    return client_run(invocation, client_request("pause", invocation->words[0]), print_paused);
}

int run_resume(const struct invocation *invocation)
{
    return client_run(invocation, client_request("resume", invocation->words[0]), print_resumed);
}
