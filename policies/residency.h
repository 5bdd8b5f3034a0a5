/* A guest writes its balloon's size itself, and some balloons free nothing. So memory counts as
 * released only if its QEMU no longer holds it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Starts zeroed, and stays so where the QEMU cannot be seen. */
struct residency {
    /* The whole process: in RAM, and with what the host has swapped out. */
    uint64_t rss_bytes;
    uint64_t process_bytes;
    double seen_s;

    /* The part that is not the guest's RAM. A guess until it has been measured, which is dear. */
    uint64_t own_bytes;
    double measured_s;
    /* What it held above its size from the start, or has drifted to. */
    uint64_t excused_bytes;
    /* The most of its balloon that the host can have filled in that way. It is more than the above
     * while the guest has memory that it has yet to touch, as after a grant. */
    uint64_t filled_bytes;
    /* How much more it could drift at once. */
    uint64_t may_drift_bytes;

    /* What it really has, where that is more than it says. Otherwise 0. */
    uint64_t kept_bytes;
    double kept_since_s;
};

/* A low guess at own_bytes. */
uint64_t residency_qemu_bytes(uint64_t max_bytes);

void residency_observe(struct residency *residency, uint64_t rss_bytes, uint64_t swapped_bytes,
                       uint64_t size_bytes, uint64_t max_bytes, double now_s);

bool residency_needs_measuring(const struct residency *residency, double now_s);

/* @began_s is when the measurement began. */
void residency_measure(struct residency *residency, uint64_t own_bytes, double began_s);

/* Its own part grows with its guest's RAM, so after a change in that it must be measured again. */
void residency_doubt(struct residency *residency, double now_s);

/* For a QEMU that cannot be measured, which gets the benefit of the doubt. */
void residency_excuse(struct residency *residency, uint64_t size_bytes);

/* Whether kept_bytes rests on a measurement. */
bool residency_is_proven(const struct residency *residency);

/* The guest's RAM that the host holds, and the part of that which is not swapped out. Both are
 * UINT64_MAX where the QEMU cannot be seen. */
uint64_t residency_backed_bytes(const struct residency *residency);
uint64_t residency_in_ram_bytes(const struct residency *residency);
