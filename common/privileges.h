#pragma once

#include <stdint.h>

#include <linux/capability.h>

#define CAPABILITY(name) (UINT64_C(1) << (name))

/* Gives up every other capability for good, also for any program that is run later. Capabilities
 * belong to a thread, so this has to come before the first is started. */
int privileges_keep_only(uint64_t capabilities);
