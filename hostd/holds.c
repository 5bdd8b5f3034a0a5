#include "hostd/holds.h"

#include "common/log.h"
#include "hostd/lookup.h"

static json_object *describe(const struct daemon *daemon, const struct hosted_guest *hosted)
{
    json_object *reply = json_object_new_object();

    json_add_truth(reply, "paused", daemon->controller.is_paused);
    if (hosted) {
        json_add_text(reply, "name", hosted->info.name);
        json_add_text(reply, "uuid", hosted->info.uuid);
        json_add_bytes(reply, "size_bytes", hosted->guest.balloon.size_bytes);
        json_add_bytes(reply, "high_bytes", hosted->guest.high_bytes);
    }
    return reply;
}

static const char *why_not_released(const struct daemon *daemon, const struct guest *guest)
{
    if (daemon->controller.dry_run)
        return "this is a dry run";
    if (daemon->controller.is_paused)
        return "Aerostat is paused";
    if (guest->wishes.opts_out)
        return "its policy says managed=no";
    if (guest->hold.reason == HOLD_CONTESTED)
        return "another program keeps resizing it";
    return guest->mode == GUEST_PAUSED ? "it is paused" : guest->obstacle;
}

static json_object *hold_guest(struct daemon *daemon, const struct control_request *request,
                               enum hold_reason reason)
{
    char why[1024];
    struct hosted_guest *hosted =
        lookup_guest(daemon, json_text(request->body, "guest"), why, sizeof why);
    if (!hosted)
        return control_error("%s", why);

    const char *objection =
        reason == HOLD_RELEASED ? why_not_released(daemon, &hosted->guest) : NULL;
    if (objection)
        return control_error("%s is not resized: %s", hosted->info.name, objection);

    if (reason != HOLD_PAUSED || hosted->guest.hold.reason != HOLD_CONTESTED)
        hosted->guest.hold = (struct hold){.reason = reason};
    log_line("%s: %s, on request", hosted->info.name, request->command);
    return describe(daemon, hosted);
}

static json_object *set_paused(struct daemon *daemon, const struct control_request *request,
                               bool is_paused)
{
    if (json_object_object_get(request->body, "guest"))
        return hold_guest(daemon, request, is_paused ? HOLD_PAUSED : HOLD_NONE);

    if (EXCHANGE(daemon->controller.is_paused, is_paused) != is_paused)
        log_line("%s, on request", request->command);
    return describe(daemon, NULL);
}

json_object *release_reply(struct daemon *daemon, const struct control_request *request)
{
    return hold_guest(daemon, request, HOLD_RELEASED);
}

json_object *pause_reply(struct daemon *daemon, const struct control_request *request)
{
    return set_paused(daemon, request, true);
}

json_object *resume_reply(struct daemon *daemon, const struct control_request *request)
{
    return set_paused(daemon, request, false);
}
