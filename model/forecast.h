/* A guest's curve as an operator is told it. The controller has to guess where evidence is
 * lacking. A forecast says where that is instead, and puts a range around the rest. */
#pragma once

#include "common/what_if.h"
#include "model/evidence.h"

struct forecast {
    const struct evidence *evidence;
    struct stall_curve curve;
    uint64_t floor_bytes;
    /* With no rows, until forecast_add_usual_rows(). */
    struct what_if what_if;
};

/* @evidence has had an epoch, and must outlive the forecast. Sizes below @floor_bytes are beyond
 * it. */
void forecast_make(struct forecast *forecast, const struct evidence *evidence, uint64_t size_bytes,
                   uint64_t floor_bytes);

struct prediction forecast_at(const struct forecast *forecast, uint64_t size_bytes);

/* From half the present size to twice it, and the size that is enough. */
void forecast_add_usual_rows(struct forecast *forecast);
