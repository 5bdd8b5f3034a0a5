/* "release", "pause" and "resume". docs/commands.md describes them. */
#pragma once

#include "hostd/commands.h"

command_handler release_reply;
command_handler pause_reply;
command_handler resume_reply;
