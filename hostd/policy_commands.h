/* "policy-get" and "policy-edit". docs/policy.md describes them. */
#pragma once

#include "hostd/commands.h"

command_handler policy_get_reply;
command_handler policy_edit_reply;
