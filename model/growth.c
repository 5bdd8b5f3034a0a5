#include "model/growth.h"

#include <math.h>

static const double PEAK_HALF_LIFE_S = 3600;

/* A leaky sum: a steady rate comes to what it takes in that time, and a burst to its own size. */
void growth_observe(struct growth *growth, uint64_t allocated_bytes, double grant_takes_s,
                    double now_s)
{
    double elapsed_s = growth->seen_s > 0 ? now_s - growth->seen_s : 0;
    double rise = allocated_bytes && growth->allocated_bytes
                      ? (double)allocated_bytes - (double)growth->allocated_bytes
                      : 0;
    double leaked = fmax(elapsed_s / grant_takes_s, 1e-6);

    growth->recent_bytes =
        fmax(growth->recent_bytes * exp(-leaked) - rise * expm1(-leaked) / leaked, 0);
    growth->peak_bytes =
        fmax(growth->peak_bytes * exp2(-elapsed_s / PEAK_HALF_LIFE_S), growth->recent_bytes);
    growth->allocated_bytes = allocated_bytes;
    growth->seen_s = now_s;
}
