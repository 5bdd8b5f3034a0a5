#include "hostd/make_room.h"

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "model/forecast.h"
#include "policies/shares.h"

/* Long enough to free the memory and to start the guest by hand. */
static const double ROOM_KEPT_S = 300;

/* As what-if says, so NAN beyond the evidence. */
static double likely_runtime(const struct guest *guest, uint64_t size_bytes)
{
    struct forecast forecast;

    forecast_make(&forecast, &guest->evidence, guest->balloon.size_bytes, guest->floor_bytes);
    return forecast_at(&forecast, size_bytes).runtime;
}

/* The guests that would have less than now. */
static json_object *list_costs(const struct daemon *daemon, const struct claim *claims,
                               uint64_t pool_bytes)
{
    json_object *costs = json_object_new_array();
    uint64_t targets = 0;
    uint64_t surplus = 0;

    for (size_t i = 0; i < daemon->n_guests; i++) {
        targets += max_u64(claims[i].size_bytes, claims[i].low_bytes);
        surplus += excess_u64(claims[i].size_bytes, claims[i].planned_bytes);
    }

    /* As an overdraft is repaid: each gives the same part of what it has above the plan. */
    double part = fmin((double)excess_u64(targets, pool_bytes) / fmax((double)surplus, 1), 1);
    for (size_t i = 0; i < daemon->n_guests; i++) {
        const struct claim *claim = &claims[i];
        uint64_t taken = scale_u64(excess_u64(claim->size_bytes, claim->planned_bytes), part);
        if (taken < MIB)
            continue;

        json_object *cost = json_object_new_object();
        json_add_text(cost, "name", daemon_guest(daemon, i)->info.name);
        json_add_bytes(cost, "from_bytes", claim->size_bytes);
        json_add_bytes(cost, "to_bytes", claim->size_bytes - taken);
        json_add_number(cost, "runtime_ratio",
                        likely_runtime(daemon->guests[i], claim->size_bytes - taken));
        json_object_array_add(costs, cost);
    }
    return costs;
}

static json_object *refuse(const struct daemon *daemon, uint64_t wanted_bytes, uint64_t most_bytes)
{
    bool is_warming = false;

    for (size_t i = 0; i < daemon->n_guests; i++)
        is_warming |= daemon->guests[i]->mode == GUEST_WARMING_UP;
    return control_with_code(is_warming ? CONTROL_NOT_YET : CONTROL_NO_ROOM,
                             control_error("no room for %s: at most %s can be freed%s",
                                           SIZE_TEXT(wanted_bytes), SIZE_TEXT(most_bytes),
                                           is_warming ? " while a guest is warming up"
                                                      : " above the guests' floors and min"));
}

static json_object *keep_room(struct daemon *daemon, const struct room *room, struct claim *claims)
{
    struct controller controller = daemon->controller;
    struct rooms rooms = daemon->rooms;

    if (!rooms_add(&rooms, room))
        return control_error("room is already kept for %d guests", MAX_ROOMS);
    controller.reserved_bytes = rooms_bytes(&rooms);
    if (controller_plan(&controller, daemon->guests, daemon->n_guests, claims) < 0)
        return control_error("out of memory");

    uint64_t least = shares_least_bytes(claims, daemon->n_guests);
    uint64_t most =
        excess_u64(controller.terms.pool_bytes + room->bytes, least + controller.reserved_bytes);
    if (room->bytes > most)
        return refuse(daemon, room->bytes, most);

    json_object *reply = json_object_new_object();
    json_add_bytes(reply, "size_bytes", room->bytes);
    json_add_truth(reply, "dry_run", controller.dry_run);
    json_add_number(reply, "kept_for_s", ROOM_KEPT_S);
    json_object_object_add(
        reply, "costs",
        list_costs(daemon, claims, controller.terms.pool_bytes - controller.reserved_bytes));
    if (!controller.dry_run) {
        daemon->rooms = rooms;
        daemon->controller.reserved_bytes = controller.reserved_bytes;
        log_line("keeping %s free for %s", SIZE_TEXT(room->bytes),
                 room->guest[0] ? room->guest : "the next guest");
    }
    return reply;
}

json_object *make_room_reply(struct daemon *daemon, const struct control_request *request)
{
    const char *text = json_text(request->body, "size");
    struct room room = {.until_s = clock_now_s() + ROOM_KEPT_S};
    const char *problem = size_parse(text, &room.bytes);

    if (problem)
        return control_error("'%s' %s", text, problem);
    if (daemon->controller.is_paused)
        return control_error("Aerostat is paused, so it frees nothing: use aerostat resume");
    if (daemon->controller.is_discovering)
        return control_with_code(CONTROL_NOT_YET,
                                 control_error("the guests are still being found"));

    AUTO_FREE(memory) struct claim *claims = calloc(daemon->n_guests + 1, sizeof *claims);
    snprintf(room.guest, sizeof room.guest, "%s", json_text(request->body, "guest"));
    return claims ? keep_room(daemon, &room, claims) : control_error("out of memory");
}

json_object *cancel_room_reply(struct daemon *daemon, const struct control_request *request)
{
    json_object *reply = json_object_new_object();
    uint64_t had_bytes = rooms_bytes(&daemon->rooms);

    rooms_cancel(&daemon->rooms, json_text(request->body, "guest"));
    json_add_bytes(reply, "size_bytes", had_bytes - rooms_bytes(&daemon->rooms));
    return reply;
}
