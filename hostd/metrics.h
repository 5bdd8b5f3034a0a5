/* The daemon's metrics, in Prometheus's text format. docs/fleets.md lists them. */
#pragma once

#include "hostd/daemon.h"

/* What is not known is left out. Fails only with -ENOMEM. */
int metrics_write(FILE *out, const struct daemon *daemon);
