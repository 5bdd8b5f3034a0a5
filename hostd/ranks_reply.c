#include "hostd/ranks_reply.h"

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"

/* The host is surveyed for this long after a question, and an older survey is no answer. */
static const double WATCHED_FOR_S = 30;
static const double FRESH_S = 15;

/* So that a trial ends soon after whoever asked for it has gone. */
static const double TRIAL_S = 30;

static const char *const RESTS[N_RESTS] = {"awake", "cold", "empty"};

static void add_domain(json_object *object, const struct placement *placement, size_t index,
                       double now_s)
{
    const struct resting_domain *domain = &placement->domains[index];
    bool waits = domain->planned != REST_AWAKE && !resting_is_due(domain, now_s);

    json_add_bytes(object, "guest_bytes",
                   domain->guest_bytes[HEAT_HOT] + domain->guest_bytes[HEAT_COLD]);
    json_add_bytes(object, "hot_bytes", domain->guest_bytes[HEAT_HOT]);
    json_add_bytes(object, "offline_bytes", domain->offline_bytes);
    json_add_number(object, "temperature_c", placement->survey->meters.domain_c[index]);
    json_add_truth(object, "runs_hot", placement->heat_limits[domain->node].most_hot_bytes > 0);
    json_add_truth(object, "is_estimated", domain->is_estimated);
    json_add_text(object, "state", RESTS[resting_state(domain)]);
    json_add_text(object, "plan", RESTS[domain->planned]);
    json_add_number(object, "due_in_s", waits ? domain->due_s - now_s : NAN);
}

static json_object *list_unmoved(const struct daemon *daemon)
{
    const struct survey *survey = daemon->placement.survey;
    json_object *list = json_object_new_array();

    for (size_t i = 0; i < daemon->n_guests; i++) {
        const struct hosted_guest *hosted = daemon_guest(daemon, i);
        size_t index = survey_find(survey, hosted->process.serial, i);
        if (index == SIZE_MAX || !survey->packed[index].stays)
            continue;

        json_object *object = json_object_new_object();
        json_add_text(object, "name", hosted->info.name);
        json_add_text(object, "reason",
                      hosted->placed.objection ?: "its nodes have no room to spare");
        json_object_array_add(list, object);
    }
    return list;
}

json_object *ranks_reply(struct daemon *daemon, const struct control_request *request)
{
    struct placement *placement = &daemon->placement;
    const struct survey *survey = placement->survey;
    double now_s = clock_now_s();

    placement->watched_until_s = now_s + WATCHED_FOR_S;
    if (placement->problem.text[0])
        return control_error("%s", placement->problem.text);
    if (!survey || (now_s > survey->began_s + FRESH_S && !placement->is_surveying) ||
        (placement->is_surveying && placement->is_reading) ||
        (survey->meters.n_counters > 0 && isnan(placement->measured_watts) &&
         !placement->was_stuck))
        return control_with_code(CONTROL_NOT_YET,
                                 control_error("the host is still being looked at"));

    json_object *reply = topology_describe(placement->topology);
    json_object *domains = json_object_object_get(reply, "domains");

    for (size_t i = 0; i < json_length(domains); i++)
        add_domain(json_object_array_get_idx(domains, i), placement, i, now_s);
    json_object_object_add(reply, "unmoved", list_unmoved(daemon));
    json_add_text(reply, "goal", GOAL_NAMES[daemon->controller.goal]);
    json_add_text(reply, "why_idle", placement_objection(daemon));
    json_add_text(reply, "block_problem", placement->blocks.problem);
    json_add_truth(reply, "numa_balancing", survey->kernel_balances);
    json_add_text(reply, "sampler", sampler_name(daemon->sampler));

    json_add_number(reply, "watts", placement_watts(placement, false));
    json_add_number(reply, "planned_watts", placement_watts(placement, true));
    json_add_number(reply, "measured_watts", placement->measured_watts);
    json_add_number(reply, "temperature_c", survey->meters.hottest_c);
    json_add_number(reply, "at_s", survey->began_s);
    json_add_number(reply, "joules", placement->modelled_joules);
    json_add_number(reply, "measured_joules",
                    survey->meters.n_counters ? survey->meters.joules : NAN);
    return reply;
}

json_object *try_goal_reply(struct daemon *daemon, const struct control_request *request)
{
    struct placement *placement = &daemon->placement;
    enum goal goal = 0;

    while (goal < N_GOALS && !json_says(request->body, "goal", GOAL_NAMES[goal]))
        goal++;
    if (goal == N_GOALS && json_object_object_get(request->body, "goal"))
        return control_error("there is no such goal");
    if (daemon->controller.dry_run || daemon->controller.is_paused)
        return control_error("no goal can be tried: %s", daemon->controller.dry_run
                                                             ? "this is a dry run"
                                                             : "Aerostat is paused");

    if (goal < N_GOALS && goal != daemon->controller.goal)
        log_line("trying the goal of %s, on request", GOAL_NAMES[goal]);
    placement->trial_goal = goal;
    placement->trial_until_s = goal < N_GOALS ? clock_now_s() + TRIAL_S : 0;
    return json_object_new_object();
}
