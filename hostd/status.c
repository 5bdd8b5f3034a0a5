#include "hostd/status.h"

#include <string.h>

#include "common/json.h"
#include "policies/explain.h"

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
    json_add_text(object, "name", hosted->info.name);
    json_add_text(object, "uuid", hosted->info.uuid);
    json_add_bytes(object, "size_bytes", guest->balloon.size_bytes);
    json_add_bytes(object, "target_bytes",
                   controller->dry_run && guest->claim.planned_bytes ? guest->claim.planned_bytes
                                                                     : guest->balloon.target_bytes);
    json_add_text(object, "state", why.state);
    json_add_text(object, "reason", why.reason);
    json_add_number(object, "severity_s",
                    set && set->severity_ms ? (double)set->severity_ms / 1e3 : NAN);

    json_add_bytes(object, "floor_bytes", guest->floor_bytes);
    json_add_bytes(object, "max_bytes", guest->max_bytes);
    json_add_text(object, "evidence",
                  explain_source(is_fresh ? guest->evidence.source : EVIDENCE_NONE));
    json_add_number(object, "trust", guest->curve.trust);
    json_object_object_add(object, "ages",
                           set ? describe_ages(set->used_within_bytes, set->n_ages)
                               : json_object_new_array());
    json_object_object_add(object, "host_ages",
                           describe_ages(host_ages->used_within_bytes, page_ages_known(host_ages)));
    json_add_text(object, "problem", hosted->channel.problem);
    return object;
}

static int by_name(const void *left, const void *right)
{
    json_object *a = json_object_object_get(*(json_object *const *)left, "name");
    json_object *b = json_object_object_get(*(json_object *const *)right, "name");

    return strverscmp(json_object_get_string(a), json_object_get_string(b));
}

json_object *status_reply(const struct daemon *daemon, double now_s)
{
    json_object *reply = json_object_new_object();
    json_object *guests = json_object_new_array();

    for (size_t i = 0; i < daemon->n_guests; i++)
        json_object_array_add(guests, describe_guest(daemon_guest(daemon, i), now_s));
    json_object_array_sort(guests, by_name);

    json_add_bytes(reply, "pool_bytes", daemon->controller.pool_bytes);
    json_add_text(reply, "policy", daemon->controller.policy->name);
    json_object_object_add(reply, "dry_run", json_object_new_boolean(daemon->controller.dry_run));
    json_add_text(reply, "problem", daemon_problem(daemon));
    json_add_text(reply, "sampler", sampler_name(daemon->sampler));
    json_add_text(reply, "sampler_problem", sampler_problem(daemon->sampler));
    json_object_object_add(reply, "guests", guests);
    return reply;
}
