/* The control socket: one line of JSON in, one out, and the connection closes. */
#pragma once

#include "common/json.h"

struct ev_loop;
struct control;

/* Returns the reply to a command, or NULL if there is no such command. */
typedef json_object *control_handler(void *context, const char *command, json_object *request);

__attribute__((returns_nonnull)) PRINTF(1, 2) json_object *control_error(const char *format, ...);

/* Logs its errors. */
int control_open(struct ev_loop *loop, const char *path, control_handler *handler, void *context,
                 struct control **ret);
void control_close(struct control *control);
