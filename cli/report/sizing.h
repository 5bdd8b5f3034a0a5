/* Guests' right sizes, for a host's report and a fleet's. */
#pragma once

#include "cli/report/document.h"
#include "cli/terminal.h"
#include "common/units.h"
#include "model/needs.h"

/* A shorter time can miss a weekly job. */
static const double THIN_BELOW_S = 6.5 * DAY_S;

struct sizing {
    const char *name;
    /* Empty if it has none. */
    const char *uuid;
    /* Of its libvirt, or NULL if virsh cannot resize it. */
    const char *uri;
    /* In its busy hours. */
    struct needs needs;
    double ram_mib;
    /* The highest of the period, or 0 if it was never measured. */
    double floor_mib;
    double least_mib;
    bool has_stopped;

    double seen_s;
    /* Means over that time, or NAN. */
    double trust;
    double with_agent;
    double open_ended;
};

/* Returns its new row in the report's "guests". */
json_object *sizing_add(json_object *report, const struct sizing *guest, double slowdown);

/* Once all are added: sorts them by how much there is to do, and says so. */
void sizing_conclude(json_object *report, const struct question *question);

/* The row of the guest that --like names, or else of the measured one with the median need.
 * NULL if there is none, which for a name is logged. */
json_object *sizing_find_like(json_object *report, const char *like);

void sizing_add_fit(json_object *report, json_object *like, double n_more);

/* "virsh -c URI". */
struct text sizing_virsh(const char *uri);
