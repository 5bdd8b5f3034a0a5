/* A reply on the control socket that says why a request failed. */
#pragma once

#include <stdarg.h>

#include "common/json.h"

/* Its "code", where a client can do more than show it. */
#define CONTROL_BUSY "busy"
#define CONTROL_DENIED "denied"
#define CONTROL_NO_ROOM "no-room"
#define CONTROL_NOT_YET "not-yet"

__attribute__((returns_nonnull))
PRINTF(1, 2) static inline json_object *control_error(const char *format, ...)
{
    json_object *reply = json_object_new_object();
    char message[1024];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    json_add_text(reply, "error", message);
    return reply;
}

/* Returns @error. */
static inline json_object *control_with_code(const char *code, json_object *error)
{
    json_add_text(error, "code", code);
    return error;
}
