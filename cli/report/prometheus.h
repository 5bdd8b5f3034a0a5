/* Instant queries to a Prometheus server. */
#pragma once

#include "cli/cli.h"
#include "common/json.h"

/* Starts zeroed. The first error is logged and stays, and every later query gives NULL. */
struct prometheus {
    void *curl;
    /* With no credentials in it. */
    char name[512];
    bool has_failed;
    /* What the server has warned of, as keys. */
    json_object *warnings;
};

/* Close it whatever this returns. */
int prometheus_open(struct prometheus *prometheus, const struct invocation *invocation);
void prometheus_close(struct prometheus *prometheus);

/* Returns a list of samples, which the caller frees. */
json_object *prometheus_ask(struct prometheus *prometheus, int64_t at_s, const char *query);

/* Empty if it has none. */
const char *prometheus_label(json_object *sample, const char *name);

/* NAN for anything but a finite number that is not negative. */
double prometheus_value(json_object *sample);
