/* "status" and "explain". docs/commands.md describes them. */
#pragma once

#include "hostd/commands.h"

command_handler status_reply;
command_handler explain_reply;
