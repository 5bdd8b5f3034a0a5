/* What being below its share has cost a guest unforeseen. A curve follows the last few seconds, so
 * a program that needs its memory only now and then, as a compiler or a garbage collector does,
 * would lose it in each pause and pay for that each time. So the next try carries a price. The
 * price falls with time, and a neighbour that has much to gain can pay it. */
#pragma once

#include <stdint.h>

/* Starts zeroed. */
struct setback {
    /* The share of an epoch that it may lose without that counting, or 0 until that is known. */
    double expected;
    double lost_s;
    double hurt_s;
    /* The size that it went back to. */
    uint64_t needed_bytes;
    /* What it is owed until the curve has followed, or 0. That waits for no probe, since each
     * second that a donor spent on trial would come out of this guest's guarantee. */
    uint64_t owed_bytes;
};

/* @lost_s is the time in an epoch that its share would have saved. @enough_bytes is the size
 * that would have saved all of it, or 0 if the loss may pass by itself. */
void setback_add_epoch(struct setback *setback, double lost_s, double epoch_s,
                       uint64_t enough_bytes, double now_s);

/* @allowed is a share of the guest's time. @guaranteed_bytes is from the latest plan. */
void setback_review(struct setback *setback, double allowed, uint64_t guaranteed_bytes,
                    double now_s);

/* The share of its time that it stands to lose below needed_bytes. */
double setback_risk(const struct setback *setback, double now_s);
