#include "policies/residency.h"

#include <math.h>

#include "common/units.h"
#include "common/util.h"

static const uint64_t QEMU_BYTES = 48 * MIB;
static const double QEMU_PER_RAM = 1.0 / 512;

/* QEMU's buffers come and go, and the kernel counts resident pages in batches. */
static const uint64_t SLACK_BYTES = 16 * MIB;
static const double SLACK = 1.0 / 128;

/* khugepaged fills the holes that a balloon has made, by default 16 MiB every ten seconds. */
static const double DRIFT_BYTES_PER_S = 2 * MIB;
static const double DRIFT_SAVED_FOR_S = 16;
static const uint64_t HUGE_PAGE_BYTES = 2 * MIB;

static const double MEASURED_FOR_S = 60;

uint64_t residency_qemu_bytes(uint64_t max_bytes)
{
    return QEMU_BYTES + scale_u64(max_bytes, QEMU_PER_RAM);
}

/* What a balloon frees hides what khugepaged adds at the same time. One that frees nothing leaves
 * the process as it was. */
static uint64_t drift_bytes(const struct residency *residency, uint64_t was_bytes,
                            uint64_t most_bytes)
{
    if (distance_u64(residency->process_bytes, was_bytes) >= HUGE_PAGE_BYTES)
        return most_bytes;
    return min_u64(excess_u64(residency->process_bytes, was_bytes), most_bytes);
}

/* Memory that a guest has not touched hides as much of what the host has filled in its balloon.
 * That shows again as fast as the guest touches it. */
static void follow_excess(struct residency *residency, uint64_t over_bytes, uint64_t grown_bytes,
                          uint64_t drift)
{
    uint64_t uncovered =
        min_u64(grown_bytes, excess_u64(residency->filled_bytes, residency->excused_bytes));

    residency->excused_bytes = min_u64(over_bytes, residency->excused_bytes + uncovered + drift);
    residency->filled_bytes =
        max_u64(residency->filled_bytes + min_u64(grown_bytes, drift), residency->excused_bytes);
}

void residency_observe(struct residency *residency, uint64_t rss_bytes, uint64_t swapped_bytes,
                       uint64_t size_bytes, uint64_t max_bytes, double now_s)
{
    uint64_t was_bytes = EXCHANGE(residency->process_bytes, rss_bytes + swapped_bytes);
    double was_s = EXCHANGE(residency->seen_s, now_s);
    uint64_t earned = (uint64_t)(DRIFT_BYTES_PER_S * max_f64(now_s - was_s, 0));
    uint64_t may_drift = earned + min_u64(residency->may_drift_bytes,
                                          (uint64_t)(DRIFT_BYTES_PER_S * DRIFT_SAVED_FOR_S));

    residency->rss_bytes = rss_bytes;
    if (residency->measured_s == 0)
        residency->own_bytes = residency_qemu_bytes(max_bytes);

    uint64_t backed = residency_backed_bytes(residency);
    uint64_t over = excess_u64(backed, size_bytes);
    uint64_t was_filled = residency->filled_bytes;

    if (was_s == 0)
        residency_excuse(residency, size_bytes);
    else if (residency->kept_bytes)
        follow_excess(residency, over, 0, 0);
    else
        follow_excess(residency, over, excess_u64(residency->process_bytes, was_bytes),
                      drift_bytes(residency, was_bytes, may_drift));
    residency->may_drift_bytes =
        excess_u64(may_drift, excess_u64(residency->filled_bytes, was_filled));
    residency->filled_bytes = min_u64(residency->filled_bytes, excess_u64(max_bytes, size_bytes));
    if (residency->kept_bytes == 0)
        residency->kept_since_s = now_s;
    residency->kept_bytes =
        over > residency->excused_bytes + SLACK_BYTES + scale_u64(size_bytes, SLACK)
            ? min_u64(backed - residency->excused_bytes, max_bytes)
            : 0;
    if (residency->kept_bytes <= size_bytes)
        residency->kept_bytes = 0;
}

bool residency_needs_measuring(const struct residency *residency, double now_s)
{
    return residency->kept_bytes > 0 && (residency->measured_s < residency->kept_since_s ||
                                         now_s > residency->measured_s + MEASURED_FOR_S);
}

void residency_measure(struct residency *residency, uint64_t own_bytes, double began_s)
{
    uint64_t more_bytes = excess_u64(own_bytes, residency->own_bytes);

    residency->own_bytes = own_bytes;
    residency->excused_bytes = excess_u64(residency->excused_bytes, more_bytes);
    residency->filled_bytes = excess_u64(residency->filled_bytes, more_bytes);
    residency->measured_s = began_s;
}

void residency_doubt(struct residency *residency, double now_s)
{
    residency->kept_since_s = nextafter(now_s, INFINITY);
}

void residency_excuse(struct residency *residency, uint64_t size_bytes)
{
    residency->excused_bytes = excess_u64(residency_backed_bytes(residency), size_bytes);
    residency->filled_bytes = max_u64(residency->filled_bytes, residency->excused_bytes);
    residency->kept_bytes = 0;
}

bool residency_is_proven(const struct residency *residency)
{
    return residency->kept_bytes > 0 && residency->measured_s >= residency->kept_since_s;
}

uint64_t residency_backed_bytes(const struct residency *residency)
{
    return residency->seen_s > 0 ? excess_u64(residency->process_bytes, residency->own_bytes)
                                 : UINT64_MAX;
}

uint64_t residency_in_ram_bytes(const struct residency *residency)
{
    return residency->seen_s > 0 ? excess_u64(residency->rss_bytes, residency->own_bytes)
                                 : UINT64_MAX;
}
