#include "hostd/what_if.h"

#include "common/clock.h"
#include "common/units.h"
#include "hostd/lookup.h"
#include "model/forecast.h"
#include "policies/explain.h"

struct question {
    const struct hosted_guest *hosted;
    struct forecast forecast;
};

/* Returns an error to reply with, or NULL. */
static json_object *ask(const struct daemon *daemon, json_object *request, struct question *ret)
{
    char why[1024];

    ret->hosted = lookup_guest(daemon, json_text(request, "guest"), why, sizeof why);
    if (!ret->hosted)
        return control_error("%s", why);

    const struct guest *guest = &ret->hosted->guest;
    if (!evidence_is_fresh(&guest->evidence, clock_now_s()))
        return control_error("%s cannot be measured: neither an agent nor its balloon reports",
                             ret->hosted->info.name);
    if (guest->warm_s == 0)
        return control_error("%s is still being measured: ask again in a few seconds",
                             ret->hosted->info.name);

    forecast_make(&ret->forecast, &guest->evidence, guest->balloon.size_bytes, guest->floor_bytes);
    return NULL;
}

static json_object *add_prediction(json_object *object, const struct prediction *prediction)
{
    json_add_bytes(object, "size_bytes", prediction->size_bytes);
    json_add_number(object, "runtime_ratio", prediction->runtime);
    json_add_number(object, "runtime_ratio_low", prediction->fastest);
    json_add_number(object, "runtime_ratio_high", prediction->slowest);
    json_add_number(object, "miss_ratio", prediction->miss_ratio);
    return object;
}

static json_object *describe(const struct question *question)
{
    const struct guest *guest = &question->hosted->guest;
    const struct what_if *what_if = &question->forecast.what_if;
    json_object *reply = json_object_new_object();

    json_add_text(reply, "name", question->hosted->info.name);
    json_add_text(reply, "uuid", question->hosted->info.uuid);
    json_add_text(reply, "evidence", explain_source(guest->evidence.source));
    json_add_number(reply, "trust", question->forecast.curve.trust);
    json_add_bytes(reply, "present_bytes", what_if->size_bytes);
    json_add_bytes(reply, "floor_bytes", guest->floor_bytes);
    json_add_bytes(reply, "max_bytes", guest->max_bytes);
    json_add_bytes(reply, "known_from_bytes", what_if->known_from_bytes);
    json_add_known_bytes(reply, "known_to_bytes", what_if->known_to_bytes);
    json_add_known_bytes(reply, "enough_bytes", what_if->enough_bytes);
    return reply;
}

static json_object *reply_with_table(struct question *question)
{
    const struct what_if *what_if = &question->forecast.what_if;
    json_object *reply = describe(question);
    json_object *points = json_object_new_array();

    forecast_add_usual_rows(&question->forecast);
    for (size_t i = 0; i < what_if->n_rows; i++)
        json_object_array_add(points, add_prediction(json_object_new_object(), &what_if->rows[i]));
    json_object_object_add(reply, "points", points);
    return reply;
}

/* A guest cannot be given more than its maximum, but its owner may want to raise that. */
static json_object *refuse_size(const struct question *question, const struct prediction *asked,
                                uint64_t low_bytes)
{
    const struct guest *guest = &question->hosted->guest;
    char hint[96] = "";

    if (asked->size_bytes > guest->max_bytes && !isnan(asked->runtime))
        snprintf(hint, sizeof hint, "; with that maximum, its runtime would be %.2fx",
                 asked->runtime);
    return control_error("%s is outside %s's range, %s to %s%s", SIZE_TEXT(asked->size_bytes),
                         question->hosted->info.name, SIZE_TEXT(low_bytes),
                         SIZE_TEXT(guest->max_bytes), hint);
}

json_object *what_if_reply(struct daemon *daemon, const struct control_request *request)
{
    json_object *size = json_object_object_get(request->body, "size");
    struct question question = {0};
    json_object *error = ask(daemon, request->body, &question);
    if (error)
        return error;
    if (!size)
        return reply_with_table(&question);

    const struct guest *guest = &question.hosted->guest;
    const char *text = json_object_get_string(size);
    uint64_t size_bytes;
    const char *problem = size_parse_change(text, guest->balloon.size_bytes, &size_bytes);
    if (problem)
        return control_error("'%s' %s", text, problem);

    struct prediction prediction = forecast_at(&question.forecast, size_bytes);
    uint64_t low_bytes = clamp_u64(guest->floor_bytes, MIB, guest->balloon.size_bytes);
    if (size_bytes < low_bytes || size_bytes > guest->max_bytes)
        return refuse_size(&question, &prediction, low_bytes);
    return add_prediction(describe(&question), &prediction);
}

/* The curve's own points, and the ends of the sizes that are worth showing. */
static json_object *list_points(const struct question *question)
{
    const struct forecast *forecast = &question->forecast;
    const struct what_if *what_if = &forecast->what_if;
    uint64_t last = what_if->known_to_bytes
                        ?: max_u64(question->hosted->guest.max_bytes, what_if->enough_bytes);
    json_object *points = json_object_new_array();
    size_t next = 0;

    for (uint64_t size = what_if->known_from_bytes;;) {
        struct prediction prediction = forecast_at(forecast, size);

        json_object_array_add(points, add_prediction(json_object_new_object(), &prediction));
        if (size >= last)
            return points;

        while (next < forecast->curve.n_points && forecast->curve.points[next].size_bytes <= size)
            next++;
        size = next < forecast->curve.n_points
                   ? min_u64(forecast->curve.points[next].size_bytes, last)
                   : last;
    }
}

json_object *curve_reply(struct daemon *daemon, const struct control_request *request)
{
    struct question question = {0};
    json_object *error = ask(daemon, request->body, &question);
    if (error)
        return error;

    json_object *reply = describe(&question);
    json_object_object_add(reply, "points", list_points(&question));
    return reply;
}
