/* Shorthands for json-c. What is read may be missing, or of any type. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include <json-c/json.h>

#include "common/util.h"

DEFINE_AUTO_FREE(json, json_object, json_object_put)

/* NULL unless @object is an object with such a member of that type. */
static inline json_object *json_member(json_object *object, const char *key, json_type type)
{
    json_object *member = json_object_object_get(object, key);

    return json_object_is_type(member, type) ? member : NULL;
}

/* Empty where there is no such text. */
static inline const char *json_text(json_object *object, const char *key)
{
    return json_object_get_string(json_member(object, key, json_type_string)) ?: "";
}

static inline bool json_says(json_object *object, const char *key, const char *text)
{
    return strcmp(json_text(object, key), text) == 0;
}

/* 0 where there is no such number. */
static inline uint64_t json_bytes(json_object *object, const char *key)
{
    return json_object_get_uint64(json_member(object, key, json_type_int));
}

/* NAN where there is no such number. */
static inline double json_number(json_object *object, const char *key)
{
    json_object *member =
        json_member(object, key, json_type_double) ?: json_member(object, key, json_type_int);

    return member ? json_object_get_double(member) : NAN;
}

static inline bool json_truth(json_object *object, const char *key)
{
    return json_object_get_boolean(json_member(object, key, json_type_boolean));
}

/* 0 for anything but an array. */
static inline size_t json_length(json_object *array)
{
    return json_object_is_type(array, json_type_array) ? json_object_array_length(array) : 0;
}

/* Over nothing, for anything but an array. It ends at a null. */
#define FOR_EACH_JSON(item, array)                                                                 \
    for (size_t item##_at = 0, item##_more = 1; item##_more; item##_more = 0)                      \
        for (json_object * (item); item##_at < json_length(array) &&                               \
                                   ((item) = json_object_array_get_idx(array, item##_at));         \
             item##_at++)

/* Null for NULL and for empty text. */
static inline void json_add_text(json_object *object, const char *key, const char *text)
{
    json_object_object_add(object, key, text && *text ? json_object_new_string(text) : NULL);
}

static inline void json_add_bytes(json_object *object, const char *key, uint64_t bytes)
{
    json_object_object_add(object, key, json_object_new_uint64(bytes));
}

static inline void json_add_truth(json_object *object, const char *key, bool truth)
{
    json_object_object_add(object, key, json_object_new_boolean(truth));
}

/* Takes @object, and gives one that prints the same in a tenth of the memory, but cannot be read.
 */
static inline json_object *json_freeze(json_object *object)
{
    char *text = strdup(json_object_to_json_string_ext(object, JSON_C_TO_STRING_PLAIN));
    if (!text)
        return object;

    json_object *frozen = json_object_new_boolean(true);
    json_object_set_serializer(frozen, json_object_userdata_to_json_string, text,
                               json_object_free_userdata);
    json_object_put(object);
    return frozen;
}

/* Null for 0. */
static inline void json_add_known_bytes(json_object *object, const char *key, uint64_t bytes)
{
    json_object_object_add(object, key, bytes ? json_object_new_uint64(bytes) : NULL);
}

/* To three decimals. Null for NAN. */
static inline void json_add_number(json_object *object, const char *key, double number)
{
    char text[32];

    snprintf(text, sizeof text, "%.3f", number);
    json_object_object_add(object, key,
                           isfinite(number) ? json_object_new_double_s(number, text) : NULL);
}
