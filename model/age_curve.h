/* The size at which a guest would evict pages of each age: its severity, turned round. */
#pragma once

#include "model/evidence.h"

struct age_curve {
    /* What it holds whatever its age. */
    uint64_t base_bytes;
    /* With room for all that it uses within each of the page ages' edges. */
    uint64_t within_bytes[AGE_BUCKETS];
};

/* Memory whose age nothing has measured counts as young. */
void age_curve_draw(struct age_curve *curve, const struct evidence *evidence);

/* Flat past the last edge, and below 4 s. */
uint64_t age_curve_size_for(const struct age_curve *curve, double age_s);
