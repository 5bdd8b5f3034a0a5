/* A fleet, as a Prometheus server knows it. Whatever it does not say is NAN. */
#pragma once

#include "cli/report/prometheus.h"
#include "cli/report/question.h"
#include "policies/migration.h"

struct census_host {
    /* Its instance label. */
    const char *name;
    /* NULL if it does not answer at the period's end. */
    const char *hostname;
    /* Its libvirt_uri label, or empty. */
    const char *uri;
    /* Several hosts have its instance label. */
    bool is_ambiguous;
    /* Its hostname is its own, and safe in a URI. */
    bool is_named;
    double pool_bytes;
    double n_guests;
    double observing;
    double blind;
    /* The share of its scrapes that succeeded. */
    double availability;
};

struct census_guest {
    const char *name;
    const char *uuid;
    size_t host;
    /* Another guest has its UUID, as while it migrates. */
    bool has_twin;

    /* At the period's end. */
    double size_bytes;
    double ram_bytes;
    double min_bytes;
    double max_bytes;
    double pinned;
    /* It has one while it is measured. */
    double last_floor_bytes;

    /* Over the period, on whichever host. */
    double floor_bytes;
    double seen_s;
    double throughput;
    double trust;
    double with_agent;
    double open_ended;
    float need_mib[DAY_PARTS][NEED_LEVELS];
};

/* Starts zeroed. */
struct census {
    struct census_host *hosts;
    size_t n_hosts;
    struct census_guest *guests;
    size_t n_guests;
    /* The answers that the names are in. */
    json_object *kept;
};

/* Logs its errors. @match is PromQL's label matchers, or empty. Clear it whatever this returns. */
int census_take(struct prometheus *prometheus, struct period period, const char *match,
                struct census *ret);
void census_clear(struct census *census);
