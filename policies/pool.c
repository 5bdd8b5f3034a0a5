#include "policies/pool.h"

#include <math.h>

#include "common/sample.h"
#include "common/units.h"
#include "common/util.h"
#include "policies/residency.h"

/* For the host's own cache and bursts. */
static const double RESERVE = 0.05;
static const uint64_t SMALLEST_RESERVE_BYTES = 512 * MIB;

/* Guests can undo a merge at any time, by writing. */
static const double KSM_TRUSTED = 0.5;

/* From a little pressure to much, the host keeps back up to this much more. It is given back over
 * minutes, or the relief would bring the pressure back. */
static const double LITTLE_PRESSURE = 0.02;
static const double MUCH_PRESSURE = 0.2;
static const double KEPT_UNDER_PRESSURE = 0.1;
static const double KEPT_EACH_SECOND = 0.99;

/* The host is short once it has less than this share of its reserve. A fixed pool then yields for a
 * while, or it would bring the shortage straight back. */
static const double SHORT_BELOW = 0.5;
static const double SHORTAGE_REMEMBERED_S = 600;

/* Of the host's memory. */
static const double SMALLEST_CHANGE = 1.0 / 80;

void pool_count_guest(struct pool_guests *guests, uint64_t size_bytes, uint64_t max_bytes,
                      uint64_t rss_bytes)
{
    guests->resident_bytes +=
        min_u64(excess_u64(rss_bytes, residency_qemu_bytes(max_bytes)), size_bytes);
}

void pool_follow(struct pool_sum *sum, const struct host_memory *host,
                 const struct pool_guests *guests, const struct setting *reserve, double now_s)
{
    uint64_t whole = min_u64(excess_u64(host->total_bytes, host->huge_page_bytes),
                             host->cgroup_limit_bytes ?: UINT64_MAX);
    uint64_t resident = min_u64(guests->resident_bytes, whole + host->ksm_saved_bytes);
    double pressure = guests->has_limits ? 0 : host->pressure;
    double strain = (pressure - LITTLE_PRESSURE) / (MUCH_PRESSURE - LITTLE_PRESSURE);

    sum->in_guests_bytes = resident + guests->huge_page_bytes;
    sum->available_bytes =
        min_u64(host->available_bytes + host->arc_bytes, whole + host->ksm_saved_bytes - resident);
    if (host->cgroup_limit_bytes)
        sum->available_bytes = min_u64(sum->available_bytes, host->cgroup_room_bytes);

    sum->reserve_bytes = isnan(reserve->number) ? clamp_u64(scale_u64(whole, RESERVE),
                                                            SMALLEST_RESERVE_BYTES, whole / 4)
                                                : setting_bytes(reserve, whole);
    sum->ksm_bytes = scale_u64(host->ksm_saved_bytes, 1 - KSM_TRUSTED);
    sum->pressure_bytes =
        max_u64(scale_u64(whole, KEPT_UNDER_PRESSURE * fmin(fmax(strain, 0), 1)),
                scale_u64(sum->pressure_bytes,
                          pow(KEPT_EACH_SECOND, now_s - EXCHANGE(sum->made_s, now_s))));

    uint64_t pool = excess_u64(sum->available_bytes + sum->in_guests_bytes,
                               sum->reserve_bytes + sum->ksm_bytes + sum->pressure_bytes);
    uint64_t smallest = min_u64(scale_u64(whole, SMALLEST_CHANGE), sum->reserve_bytes / 4);
    if (distance_u64(pool, sum->pool_bytes) > max_u64(smallest, 16 * MIB))
        sum->pool_bytes = pool / MIB * MIB;
    if (sum->available_bytes < scale_u64(sum->reserve_bytes, SHORT_BELOW))
        sum->short_until_s = now_s + SHORTAGE_REMEMBERED_S;
}

uint64_t pool_in_force_bytes(const struct pool_sum *sum, const struct host_memory *host,
                             const struct setting *pool, double now_s)
{
    uint64_t fixed = isnan(pool->number) ? UINT64_MAX : setting_bytes(pool, host->total_bytes);

    return isnan(pool->number) || now_s < sum->short_until_s ? min_u64(fixed, sum->pool_bytes)
                                                             : fixed;
}
