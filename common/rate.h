#pragma once

#include <math.h>

/* Brings an amount for each second up to date, as an average over about the last @over_s. */
static inline void rate_follow(double *rate, double amount, double elapsed_s, double over_s)
{
    *rate += (amount - *rate * elapsed_s) / fmax(over_s, elapsed_s);
}
