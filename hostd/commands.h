/* What the control socket answers, and to whom. */
#pragma once

#include "hostd/control.h"
#include "hostd/daemon.h"

/* As a control_handler. */
typedef json_object *command_handler(struct daemon *daemon, const struct control_request *request);

json_object *commands_answer(void *context, const struct control_request *request);
