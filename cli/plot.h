/* A value against memory size, in 80 columns of ASCII. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct plot_point {
    uint64_t size_bytes;
    double value;
    double low;
    double high;
};

static const uint64_t PLOT_NO_MARK = UINT64_MAX;

/* At least two points, in order of size. The axis of values starts at 0. */
void plot_print(const struct plot_point *points, size_t n_points, uint64_t now_bytes);
