/* Asking the daemon. */
#pragma once

#include "cli/cli.h"
#include "common/json.h"

/* The "code" of an error for which there was no daemon to ask. */
#define CLIENT_UNREACHABLE "unreachable"

/* @guest can be NULL. */
json_object *client_request(const char *command, const char *guest);

/* Takes @request. A failure to reach the daemon comes back as a reply with an "error" too. */
json_object *client_exchange(const struct invocation *invocation, json_object *request);

/* The same, but asks again until @is_done, an error other than "not-yet", or the deadline. */
json_object *client_wait_for(const struct invocation *invocation, json_object *request,
                             bool (*is_done)(json_object *reply), double deadline_s);

/* For some seconds, until it is accepted. */
json_object *client_wait(const struct invocation *invocation, json_object *request);

bool client_is_accepted(json_object *reply);

/* Logs a reply's error, if it has one, and returns the exit status. */
int client_check(json_object *reply);

/* Prints a reply as JSON if that was asked for, or else with @print. Returns the exit status. */
int client_show(const struct invocation *invocation, json_object *reply,
                void (*print)(json_object *reply));

/* All of it. Takes @request. */
int client_run(const struct invocation *invocation, json_object *request,
               void (*print)(json_object *reply));
