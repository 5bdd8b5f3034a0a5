/* A curve in the form that planning takes: the size that a guest needs for each of a ladder of
 * slowdowns, against its runtime with all the memory that it could use. Unlike runtimes, the needs
 * of several guests add up. */
#pragma once

#include <stdint.h>

#include "model/stall_curve.h"

enum { NEED_LEVELS = 13 };

/* They are in users' files, so they never change. */
extern const double NEED_SLOWDOWNS[NEED_LEVELS];

/* They never rise from one level to the next. */
struct needs {
    uint32_t mib[NEED_LEVELS];
};

/* None is below @known_from_bytes. */
void needs_from_curve(const struct stall_curve *curve, uint64_t known_from_bytes,
                      struct needs *ret);

/* For a guest of which nothing is known but that it runs at this size. */
struct needs needs_flat(uint64_t size_bytes);

/* Raises each level to @other's. */
void needs_cover(struct needs *needs, const struct needs *other);

double needs_mib_for(const struct needs *needs, double slowdown);

/* INFINITY below the last. */
double needs_slowdown_at(const struct needs *needs, double mib);

/* Averages throughput over time. Set its bounds to span all of the needs, and then add each. */
enum { NEEDS_MIX_POINTS = 129 };

struct needs_mix {
    double low_mib;
    double high_mib;
    double weight;
    double throughput[NEEDS_MIX_POINTS];
};

void needs_mix_add(struct needs_mix *mix, const struct needs *needs, double weight);
struct needs needs_mix_end(const struct needs_mix *mix);
