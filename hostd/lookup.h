/* Finding the guest that an operator has named. */
#pragma once

#include "hostd/daemon.h"

/* By name or by UUID. Otherwise gives NULL, and writes why, with the near matches. */
struct hosted_guest *lookup_guest(const struct daemon *daemon, const char *name, char *why,
                                  size_t size);
