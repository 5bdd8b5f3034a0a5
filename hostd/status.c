#include "hostd/status.h"

#include <string.h>

#include "common/clock.h"
#include "common/units.h"
#include "hostd/lookup.h"

enum { SKETCH_POINTS = 16 };

static json_object *describe_ages(const uint64_t *used_within_bytes, size_t n_ages)
{
    json_object *buckets = json_object_new_array();

    for (size_t i = 0; i < n_ages; i++) {
        json_object *bucket = json_object_new_object();

        json_object_object_add(bucket, "within_s", json_object_new_int((int)age_edge_s(i)));
        json_add_bytes(bucket, "used_bytes", used_within_bytes[i]);
        json_object_array_add(buckets, bucket);
    }
    return buckets;
}

/* Its runtime from its floor to its maximum, for top. */
static json_object *sketch_curve(const struct guest *guest)
{
    json_object *sketch = json_object_new_array();
    uint64_t span = excess_u64(guest->max_bytes, guest->floor_bytes);

    for (size_t i = 0; i < SKETCH_POINTS && guest->curve.trust > 0; i++) {
        uint64_t size = guest->floor_bytes + span * i / (SKETCH_POINTS - 1);

        json_object_array_add(sketch,
                              json_object_new_double(stall_curve_runtime_at(&guest->curve, size)));
    }
    return sketch;
}

static void describe_policy(json_object *object, const struct hosted_guest *hosted)
{
    const struct guest *guest = &hosted->guest;

    json_add_bytes(object, "low_bytes", guest->low_bytes);
    json_add_bytes(object, "high_bytes", guest->high_bytes);
    json_add_bytes(object, "share_bytes", guest->claim.share_bytes);
    json_add_bytes(object, "planned_bytes", guest->claim.planned_bytes);
    json_add_number(object, "weight", guest->wishes.weight);
    json_add_truth(object, "managed", !guest->wishes.opts_out);
    json_add_text(object, "policy_problem", hosted->policy_problem.text);
    json_add_truth(object, "bad_metadata", hosted->has_bad_metadata);
}

static json_object *describe_devices(const struct hosted_guest *hosted)
{
    const struct guest_info *info = &hosted->info;
    json_object *devices = json_object_new_object();

    json_add_text(devices, "driver", hosted->driver->ops->name);
    json_add_truth(devices, "balloon", info->memory.has_balloon);
    json_add_truth(devices, "virtio_mem", info->memory.n_devices > 0);
    json_add_truth(devices, "channel", info->channel_path[0]);
    json_add_truth(devices, "serial_bus", info->has_serial_bus);
    json_add_text(devices, "obstacle", info->obstacle);
    return devices;
}

static json_object *describe_guest(const struct hosted_guest *hosted, double now_s)
{
    const struct controller *controller = &hosted->daemon->controller;
    const struct guest *guest = &hosted->guest;
    bool is_fresh = evidence_is_fresh(&guest->evidence, now_s);
    json_object *object = json_object_new_object();
    const struct working_set *set = is_fresh ? evidence_working_set(&guest->evidence) : NULL;
    const struct page_ages *host_ages = &guest->evidence.host.ages;
    struct explanation why;

    explain_guest(controller, guest, now_s, &why);
    uint64_t severity_ms = set ? working_set_severity_ms(set) : 0;

    json_add_text(object, "name", hosted->info.name);
    json_add_text(object, "uuid", hosted->info.uuid);
    json_add_bytes(object, "size_bytes", guest->balloon.size_bytes);
    json_add_bytes(object, "target_bytes",
                   controller->dry_run && guest->claim.planned_bytes ? guest->claim.planned_bytes
                                                                     : guest->balloon.target_bytes);
    json_add_text(object, "state", why.state);
    json_add_text(object, "reason", why.reason);
    json_add_bytes(object, "releasable_bytes", set ? set->offer.held_bytes : 0);
    json_add_number(object, "severity_s", severity_ms ? (double)severity_ms / 1e3 : NAN);

    json_add_bytes(object, "floor_bytes", guest->floor_bytes);
    json_add_bytes(object, "headroom_bytes", guest->headroom_bytes);
    json_add_known_bytes(object, "limit_bytes", hosted->care.limit_bytes);
    json_add_text(object, "backstop_problem", qemu_care_backstop_problem(hosted));
    json_add_bytes(object, "max_bytes", guest->max_bytes);
    json_add_text(object, "evidence",
                  explain_source(is_fresh ? guest->evidence.source : EVIDENCE_NONE));
    json_add_truth(object, "answers", guest_answers(guest, now_s));
    json_add_number(object, "trust", guest->curve.trust);
    json_object_object_add(object, "ages",
                           set ? describe_ages(set->used_within_bytes, set->n_ages)
                               : json_object_new_array());
    json_object_object_add(object, "host_ages",
                           describe_ages(host_ages->used_within_bytes, page_ages_known(host_ages)));
    json_add_text(object, "problem", hosted->channel.problem);
    json_add_number(object, "stall", is_fresh ? guest->evidence.usual_waiting : NAN);
    json_add_known_bytes(object, "working_set_bytes", is_fresh ? guest->working_set_bytes : 0);
    describe_policy(object, hosted);
    json_object_object_add(object, "devices", describe_devices(hosted));
    return object;
}

static int by_name(const void *left, const void *right)
{
    return strverscmp((*(const struct hosted_guest *const *)left)->info.name,
                      (*(const struct hosted_guest *const *)right)->info.name);
}

static json_object *describe_guests(const struct daemon *daemon, bool with_curves)
{
    AUTO_FREE(memory)
    const struct hosted_guest **sorted = calloc(daemon->n_guests + 1, sizeof(void *));
    json_object *guests = json_object_new_array();
    size_t n = sorted ? daemon->n_guests : 0;

    for (size_t i = 0; i < n; i++)
        sorted[i] = daemon_guest(daemon, i);
    if (sorted)
        qsort(sorted, n, sizeof(void *), by_name);

    for (size_t i = 0; i < n; i++) {
        json_object *guest = describe_guest(sorted[i], clock_now_s());

        if (with_curves)
            json_object_object_add(guest, "curve", sketch_curve(&sorted[i]->guest));
        json_object_array_add(guests, json_freeze(guest));
    }
    return guests;
}

static json_object *describe_pool(const struct daemon *daemon)
{
    const struct host_watch *host = &daemon->host;
    json_object *parts = json_object_new_object();

    json_add_bytes(parts, "available_bytes", host->sum.available_bytes);
    json_add_bytes(parts, "in_guests_bytes", host->sum.in_guests_bytes);
    json_add_bytes(parts, "reserve_bytes", host->sum.reserve_bytes);
    json_add_bytes(parts, "ksm_bytes", host->sum.ksm_bytes);
    json_add_bytes(parts, "pressure_bytes", host->sum.pressure_bytes);
    json_add_bytes(parts, "spare_bytes", host->sum.pool_bytes);
    json_add_bytes(parts, "arc_bytes", host->memory.arc_bytes);
    json_add_known_bytes(parts, "cgroup_limit_bytes", host->memory.cgroup_limit_bytes);
    return parts;
}

json_object *status_reply(struct daemon *daemon, const struct control_request *request)
{
    const struct controller *controller = &daemon->controller;
    json_object *reply = json_object_new_object();
    const char *problem_code;

    json_add_bytes(reply, "pool_bytes", controller->terms.pool_bytes);
    json_add_bytes(reply, "free_bytes", daemon_free_bytes(daemon));
    json_add_bytes(reply, "reserved_bytes", controller->reserved_bytes);
    json_add_bytes(reply, "offline_bytes", block_mover_offline_bytes(&daemon->placement));
    json_add_bytes(reply, "surge_reserve_bytes", controller->for_surges_bytes);
    json_add_truth(reply, "pool_yields", daemon->pool_yields);
    json_add_number(reply, "step_ms", 1e3 * daemon->step_s);
    json_add_text(reply, "state_problem",
                  daemon->state.error ? strerror(daemon->state.error) : NULL);
    json_add_text(reply, "history", daemon->recorder.path);
    json_add_text(reply, "history_problem", daemon->recorder.problem);
    json_add_text(reply, "metrics", daemon->exporter.server ? daemon->exporter.address : NULL);
    json_add_text(reply, "metrics_problem", daemon->exporter.problem);
    json_add_text(reply, "policy", controller->policy->name);
    json_add_text(reply, "goal", daemon->settings.of[SETTING_GOAL].text);
    json_add_truth(reply, "dry_run", controller->dry_run);
    json_add_truth(reply, "paused", controller->is_paused);
    json_add_text(reply, "uri", daemon->options->uri);
    json_add_text(reply, "problem", daemon_problem(daemon, &problem_code));
    json_add_text(reply, "problem_code", problem_code);
    json_add_text(reply, "config_problem", daemon->config_error.text);
    json_add_text(reply, "config", daemon->options->config_path);
    json_add_text(reply, "sampler", sampler_name(daemon->sampler));
    json_add_text(reply, "sampler_problem", sampler_problem(daemon->sampler));
    json_add_text(reply, "sampler_code", sampler_code(daemon->sampler));
    json_object_object_add(reply, "host", daemon->host.has_read ? describe_pool(daemon) : NULL);
    json_object_object_add(reply, "guests",
                           describe_guests(daemon, json_truth(request->body, "curves")));
    return reply;
}

static json_object *describe_move(const struct journal_move *move)
{
    json_object *object = json_object_new_object();

    json_add_number(object, "age_s", clock_now_s() - move->began_s);
    json_add_bytes(object, "from_bytes", move->from_bytes);
    json_add_bytes(object, "to_bytes", move->to_bytes);
    json_add_number(object, "predicted_runtime_ratio", move->predicted);
    json_add_number(object, "measured_runtime_ratio", move->measured);
    json_add_text(object, "reason", move->why.reason);
    return object;
}

json_object *explain_reply(struct daemon *daemon, const struct control_request *request)
{
    char why[1024];
    const struct hosted_guest *hosted =
        lookup_guest(daemon, json_text(request->body, "guest"), why, sizeof why);
    if (!hosted)
        return control_error("%s", why);

    json_object *reply = describe_guest(hosted, clock_now_s());
    json_object *moves = json_object_new_array();

    for (size_t i = 0; i < hosted->journal.n_moves; i++)
        json_object_array_add(moves, describe_move(&hosted->journal.moves[i]));
    json_add_text(reply, "policy", daemon->controller.policy->name);
    json_object_object_add(reply, "moves", moves);
    return reply;
}
