#include "hostd/commands.h"

#include <string.h>

#include "hostd/holds.h"
#include "hostd/make_room.h"
#include "hostd/policy_commands.h"
#include "hostd/ranks_reply.h"
#include "hostd/status.h"
#include "hostd/what_if.h"

static const struct {
    const char *name;
    command_handler *handler;
    bool changes;
} COMMANDS[] = {
    {"status", status_reply, false},         {"explain", explain_reply, false},
    {"what-if", what_if_reply, false},       {"curve", curve_reply, false},
    {"policy-get", policy_get_reply, false}, {"policy-edit", policy_edit_reply, true},
    {"make-room", make_room_reply, true},    {"cancel-room", cancel_room_reply, true},
    {"release", release_reply, true},        {"pause", pause_reply, true},
    {"resume", resume_reply, true},          {"ranks", ranks_reply, false},
    {"try-goal", try_goal_reply, true},
};

json_object *commands_answer(void *context, const struct control_request *request)
{
    struct daemon *daemon = context;

    for (size_t i = 0; i < ARRAY_SIZE(COMMANDS); i++) {
        if (strcmp(request->command, COMMANDS[i].name) != 0)
            continue;
        if (COMMANDS[i].changes && !request->is_from_owner)
            return control_with_code(CONTROL_DENIED,
                                     control_error("only root and the user that aerostatd runs as "
                                                   "can change anything"));
        daemon->state.is_dirty |= COMMANDS[i].changes;
        return COMMANDS[i].handler(daemon, request);
    }
    return control_error("this daemon has no such command");
}
