/* Measures the guest one epoch at a time, with the probes or else with /proc counters. */
#pragma once

#include "guest-agent/alarm.h"
#include "guest-agent/counters.h"
#include "guest-agent/probes.h"
#include "guest-agent/refill.h"
#include "guest-agent/survey.h"

enum { METER_LISTENED_FDS = 2 };

/* Called in the middle of an epoch. */
struct meter_listener {
    void (*on_alarm)(void *context, const struct alarm *alarm);
    /* Memory has just been read. */
    void (*on_memory)(void *context);
    /* Its descriptors, or -1 for none. */
    int (*fd)(void *context, size_t index);
    /* Returns whether memory should be read now. */
    bool (*on_readable)(void *context, size_t index);
};

struct meter {
    struct memory memory;
    /* NULL where the kernel cannot run them. */
    struct probes *probes;
    struct counters counters;
    struct survey survey;
    /* The listener's to start and to tend. */
    struct refill refill;

    /* NULL where nobody listens. */
    const struct meter_listener *listener;
    void *context;
    /* The listener's to set. Memory is read at least once an epoch. */
    double read_every_s;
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
