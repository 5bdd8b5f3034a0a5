/* A conversation with a local server, within an action's time-out. Failures set its problem. */
#pragma once

#include <sys/socket.h>

#include "guest-agent/actions/action.h"

/* Returns a descriptor. @whom is for the problem. */
int talk_connect(struct action *action, const void *address, socklen_t length, const char *whom);

/* Whether the server is the caller's user's, or root's. Any user can take a free port. */
bool talk_is_with_own_user(int fd);

int talk_send(struct action *action, int fd, const char *bytes, size_t length);

/* Adds what comes next to the string in @text. Returns 0 at the end, or once it is full. */
int talk_receive(struct action *action, int fd, char *text, size_t size);

/* The number that follows @label, or 0. */
double talk_number_after(const char *text, const char *label);
