/* aerostat compare-goals: what the goal of power saves on this hardware, and what it costs. */
#include "cli/client.h"
#include "cli/terminal.h"
#include "common/clock.h"
#include "common/numbers.h"
#include "common/units.h"

enum { ASK_EVERY_S = 2 };
static const double USUAL_TURN_S = 1200;
static const double SHORTEST_TURN_S = 20;

/* The first again, which shows how much changes by itself. */
static const char *const TURNS[] = {"performance", "power", "performance"};

struct mean {
    double sum;
    double n;
};

struct turn {
    /* The first and the last reply in its second half. */
    json_object *first;
    json_object *last;
    struct mean temperature_c;
    struct mean stall;
};

static void turn_clear(struct turn *turn)
{
    json_object_put(turn->first);
    json_object_put(turn->last);
}

static void add_to(struct mean *mean, double value)
{
    mean->sum += isnan(value) ? 0 : value;
    mean->n += !isnan(value);
}

/* NULL ends the trial. */
static int try_goal(const struct invocation *invocation, const char *goal)
{
    json_object *request = client_request("try-goal", NULL);

    if (goal)
        json_add_text(request, "goal", goal);

    AUTO_FREE(json) json_object *reply = client_exchange(invocation, request);
    return client_check(reply);
}

static int measure(const struct invocation *invocation, bool counts, struct turn *turn)
{
    AUTO_FREE(json) json_object *ranks = client_wait(invocation, client_request("ranks", NULL));
    AUTO_FREE(json)
    json_object *status = client_exchange(invocation, client_request("status", NULL));
    int r = client_check(ranks) ?: client_check(status);
    if (r != EXIT_SUCCESS || !counts)
        return r;

    add_to(&turn->temperature_c, json_number(ranks, "temperature_c"));
    FOR_EACH_JSON (guest, json_object_object_get(status, "guests"))
        add_to(&turn->stall, json_number(guest, "stall"));
    turn->first = turn->first ?: json_object_get(ranks);
    json_object_put(turn->last);
    turn->last = STEAL(ranks);
    return EXIT_SUCCESS;
}

static double change_in(const struct turn *turn, const char *key)
{
    return json_number(turn->last, key) - json_number(turn->first, key);
}

static int take_turn(const struct invocation *invocation, const char *goal, double turn_s,
                     json_object *turns)
{
    __attribute__((cleanup(turn_clear))) struct turn turn = {0};
    double began_s = clock_now_s();
    uint64_t offline = 0;

    log_line("trying %s for %s", goal, DURATION_TEXT(turn_s));
    while (clock_now_s() < began_s + turn_s || !(change_in(&turn, "at_s") > 0)) {
        int r = try_goal(invocation, goal)
                    ?: measure(invocation, clock_now_s() > began_s + turn_s / 2, &turn);
        if (r != EXIT_SUCCESS)
            return r;
        sleep(ASK_EVERY_S);
    }

    FOR_EACH_JSON (domain, json_object_object_get(turn.last, "domains"))
        offline += json_bytes(domain, "offline_bytes");

    json_object *result = json_object_new_object();
    double measured_s = change_in(&turn, "at_s");

    json_add_text(result, "goal", goal);
    json_add_number(result, "measured_watts", change_in(&turn, "measured_joules") / measured_s);
    json_add_number(result, "modelled_watts", change_in(&turn, "joules") / measured_s);
    json_add_number(result, "temperature_c", turn.temperature_c.sum / turn.temperature_c.n);
    json_add_number(result, "stall", turn.stall.sum / turn.stall.n);
    json_add_bytes(result, "offline_bytes", offline);
    json_object_array_add(turns, result);
    return EXIT_SUCCESS;
}

static void print_cell(double number, const char *unit)
{
    char text[32] = "-";

    if (!isnan(number))
        snprintf(text, sizeof text, "%.2f%s", number, unit);
    printf("  %9s", text);
}

static void print_turns(json_object *reply)
{
    bool has_counter = false;

    printf("%-11s  %9s  %9s  %9s  %9s  %9s\n", "GOAL", "MEASURED", "MODELLED", "HOTTEST", "STALL",
           "OFFLINE");
    FOR_EACH_JSON (turn, json_object_object_get(reply, "turns")) {
        printf("%-11s", TEXT_AT(turn, "goal"));
        print_cell(json_number(turn, "measured_watts"), " W");
        print_cell(json_number(turn, "modelled_watts"), " W");
        print_cell(json_number(turn, "temperature_c"), " C");
        print_cell(100 * json_number(turn, "stall"), "%");
        printf("  %9s\n", size_at(turn, "offline_bytes").text);
        has_counter |= !isnan(json_number(turn, "measured_watts"));
    }
    puts(has_counter ? "\nA saving counts only if the first and the last turn differ by less."
                     : "\nThis host has no RAPL counter for DRAM: read a meter during each turn.");
}

int run_compare_goals(const struct invocation *invocation)
{
    const char *text = invocation->words[0];
    double turn_s = USUAL_TURN_S;
    const char *problem = text ? duration_parse(text, &turn_s) : NULL;

    if (problem || turn_s < SHORTEST_TURN_S || isinf(turn_s))
        return log_error(EXIT_USAGE, "'%s' %s", text, problem ?: "is not a time of 20 s or more");

    AUTO_FREE(json) json_object *reply = json_object_new_object();
    json_object *turns = json_object_new_array();
    int r = try_goal(invocation, NULL);

    json_object_object_add(reply, "turns", turns);
    for (size_t i = 0; i < ARRAY_SIZE(TURNS) && r == EXIT_SUCCESS; i++)
        r = take_turn(invocation, TURNS[i], turn_s, turns);
    return r ?: try_goal(invocation, NULL) ?: client_show(invocation, reply, print_turns);
}
