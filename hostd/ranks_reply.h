/* The commands ranks and try-goal. */
#pragma once

#include "hostd/commands.h"

command_handler ranks_reply, try_goal_reply;
