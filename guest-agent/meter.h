/* Measures the guest one epoch at a time, with the probes or else with /proc counters. */
#pragma once

#include "guest-agent/alarm.h"
#include "guest-agent/counters.h"
#include "guest-agent/probes.h"
#include "guest-agent/survey.h"

struct meter {
    struct memory memory;
    /* NULL where the kernel cannot run them. */
    struct probes *probes;
    struct counters counters;
    struct survey survey;

    /* Called in the middle of an epoch. NULL where nobody listens. */
    void (*on_alarm)(void *context, const struct alarm *alarm);
    void *context;
    struct alarm_watch watch;
};

struct epoch {
    struct report report;
    bool has_working_set;
    struct working_set working_set;
};

/* Logs how it will measure. */
int meter_start(struct meter *meter);

/* Takes about a second. -EAGAIN means that this epoch has no report. */
int meter_run_epoch(struct meter *meter, struct epoch *ret);
