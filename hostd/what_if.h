/* "what-if" and "curve". docs/what-if.md describes them. */
#pragma once

#include "hostd/commands.h"

command_handler what_if_reply;
command_handler curve_reply;
