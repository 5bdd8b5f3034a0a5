/* The agent's usual life: it measures, reports to the host, and tells the guest's programs. */
#pragma once

#include "guest-agent/meter.h"

/* What it does besides, as configured. */
struct duties {
    bool reclaims;
    bool reads_back;
};

/* Returns only if the guest's memory cannot be read. */
int reporter_run(struct meter *meter, const struct duties *duties);
