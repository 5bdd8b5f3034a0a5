/* The parts of one host's report. Each adds its members and its sentences. */
#pragma once

#include "cli/report/document.h"
#include "cli/report/timeline.h"

struct host_report {
    json_object *json;
    const struct question *question;
    const struct history_extract *extract;
    const struct timeline *timeline;
};

/* In the order of their findings. */
void host_add_pool(const struct host_report *report);
/* Logs its errors. */
int host_add_guests(const struct host_report *report);
void host_add_trend(const struct host_report *report);
void host_add_record(const struct host_report *report);

/* What the guests need of the pool in a slot, or NAN if it was not seen. */
double host_need_mib(const struct host_report *report, size_t slot);
