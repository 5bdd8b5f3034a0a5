/* The share guarantee, over time. A curve follows a guest's need, but a guest with bursts loses
 * time at the start of each, before its memory is back. So one that has lost more than the
 * guarantee allows keeps what it was owed until it has made up for that. */
#pragma once

#include <stdint.h>

/* Starts zeroed. */
struct arrears {
    /* Time that it would not have lost with its share, less what is allowed. */
    double lost_s;
    /* What it keeps, or 0 while it is owed no time. */
    uint64_t kept_bytes;
};

/* @allowed is a share of the guest's time. @guaranteed_bytes is from the latest plan. */
void arrears_settle(struct arrears *arrears, double elapsed_s, double allowed,
                    uint64_t guaranteed_bytes);
