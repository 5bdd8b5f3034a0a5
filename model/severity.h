/* Severity and nice for memory, from "Application-assisted physical memory management for
 * general-purpose operating systems". Severity is the age in seconds of the pages that are being
 * evicted, so the lower it is, the harder memory is pressed. INFINITY is plenty. */
#pragma once

#include <math.h>

static const double SEVERITY_LEAST_S = 1;
static const double SEVERITY_MOST_S = 3600;

/* Of the guest's size: severity begins to fall when less than this is free. */
static const double SEVERITY_CUSHION = 0.1;

/* The paper spreads the 40 values of nice over 30 doublings of age. */
static const double DOUBLINGS_PER_NICE = 30.0 / 40;

/* How much older its pages count as, and how much lower its severity is. */
static inline double nice_weight(int nice)
{
    return exp2(DOUBLINGS_PER_NICE * nice);
}

/* The age of the next page to go, once @evicted_bytes have gone. It can be INFINITY. */
typedef double eviction_age(const void *context, double evicted_bytes);

/* @spare_bytes is free, or below 0 for what has still to be evicted. */
double severity_at(double spare_bytes, double size_bytes, eviction_age *age_s, const void *context);
