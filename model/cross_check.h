/* An agent's claims, held against what others say of the same guest. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Starts zeroed. */
struct cross_check {
    /* The most that can be pinned, by the balloon's statistics. */
    uint64_t told_bytes;
    double told_s;
    /* The highest claim above that since the dispute began, and the one in dispute. */
    uint64_t peak_bytes;
    uint64_t disputed_bytes;
    double disputed_s;
    /* Since then. */
    unsigned statistics_since;
    uint64_t lowest_bytes;
    /* Claims that came and went without the statistics showing them. They fade. */
    double strikes;
    double refuted_until_s;

    /* Since the latest verdict on its stall. */
    double began_s;
    double stalled_s;
    double reloaded_bytes;
    double read_bytes;
    bool stall_is_unconfirmed;
};

/* @is_stale says that the statistics may be from a larger size. */
void cross_check_add_statistics(struct cross_check *check, uint64_t size_bytes,
                                uint64_t available_bytes, bool is_stale, uint64_t claimed_bytes,
                                double now_s);

/* Returns @claimed_bytes, or less if the statistics have lately refuted such a claim. */
uint64_t cross_check_add_claim(struct cross_check *check, uint64_t claimed_bytes, double now_s);

/* Whether a claim waits for statistics to bear it out. */
static inline bool cross_check_has_dispute(const struct cross_check *check)
{
    return check->peak_bytes > check->told_bytes || check->disputed_bytes > check->told_bytes;
}

void cross_check_add_stall(struct cross_check *check, double stalled_s, uint64_t reloaded_bytes);

/* What QEMU's disks have read since the last call. */
void cross_check_add_reads(struct cross_check *check, uint64_t read_bytes, double now_s);
