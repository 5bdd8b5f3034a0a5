/* The slow things that are done to a guest's QEMU, each on a thread: measuring what it holds
 * besides the guest's RAM, and keeping its cgroup to the backstop's limit. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct hosted_guest;

/* Starts zeroed. */
struct qemu_care {
    bool wants_backstop;
    /* Why it can have none, or NULL. */
    const char *objection;
    /* When its cgroup was last looked at, or 0, and our limit on it. */
    double looked_s;
    uint64_t limit_bytes;
    bool is_busy;
};

/* Sets the guest's backstop_bytes, and starts whatever is due. */
void qemu_care_tend(struct hosted_guest *hosted, double now_s);

/* Why a backstop that is wanted cannot be had, or NULL. */
const char *qemu_care_backstop_problem(const struct hosted_guest *hosted);
