/* The control socket: one line of JSON in, one out, and the connection closes. */
#pragma once

#include "common/control_error.h"

struct ev_loop;
struct control;

/* Stays safe to use after its client has gone. */
struct control_ticket {
    struct control *control;
    uint64_t serial;
};

struct control_request {
    const char *command;
    json_object *body;
    /* From root, or from the user that the daemon runs as. */
    bool is_from_owner;
    struct control_ticket ticket;
};

/* Returns the reply, or NULL to give it later with control_reply(). */
typedef json_object *control_handler(void *context, const struct control_request *request);

/* Parses one request and has @handler answer it. @request lacks its command and its body. */
json_object *control_answer(const char *text, struct control_request request,
                            control_handler *handler, void *context);

/* Takes @reply. */
void control_reply(struct control_ticket ticket, json_object *reply);

/* Only the owner can connect at first. These two log their errors. */
int control_open(struct ev_loop *loop, const char *path, control_handler *handler, void *context,
                 struct control **ret);

/* Lets a group connect too: the daemon's own, if @group is NULL. */
int control_share(struct control *control, const char *group);

void control_close(struct control *control);
