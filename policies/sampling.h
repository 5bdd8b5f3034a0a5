/* When a guest's QEMU is asked for its size and statistics. Asking takes the host's CPUs from the
 * guests, and while nothing happens an agent says all that there is to say. */
#pragma once

#include <stdbool.h>

struct guest;
struct report;

struct sampling {
    double latest_s;
    /* The latest report that showed a change, and whether the latest sample was long after it. */
    double stirred_s;
    bool is_calm;
    /* On a large host, how long any guest at rest may go without a sample. Set by the controller.
     */
    double rest_s;
};

void sampling_note_sample(struct sampling *sampling, double taken_s);
void sampling_note_report(struct guest *guest, const struct report *report, double now_s);

/* To be asked once a second. */
bool sampling_is_due(const struct guest *guest, double now_s);

/* Whether its QEMU has answered lately. */
bool sampling_is_fresh(const struct sampling *sampling, double now_s);
