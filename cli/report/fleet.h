/* The parts of a fleet's report. Each adds its members and its sentences. */
#pragma once

#include "cli/report/document.h"
#include "cli/report/fleet_model.h"

struct fleet_report {
    json_object *json;
    const struct question *question;
    const struct census *census;
    const struct fleet_model *model;
};

/* In this order. The last logs its errors. */
void fleet_add_moves(const struct fleet_report *report);
void fleet_add_hosts(const struct fleet_report *report);
int fleet_add_guests(const struct fleet_report *report);
