/* HotSpot's attach protocol, which jcmd speaks. That tool is a JVM itself, and too large to start
 * in a guest that is short of memory. */
#pragma once

#include "guest-agent/actions/action.h"

enum { ATTACH_REPLY_BYTES = 1024 };

/* Runs an operation such as "jcmd", with up to two arguments, and gives its output. A JVM that
 * takes no commands dumps its threads for each try, so it has only one: @has_ignored keeps that. */
int attach_ask(struct action *action, uint32_t pid, uint64_t *has_ignored, const char *operation,
               const char *first, const char *second, char reply[static ATTACH_REPLY_BYTES]);
