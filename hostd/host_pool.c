#include "hostd/host_pool.h"

#include <errno.h>

#include "common/procfile.h"
#include "common/units.h"
#include "common/util.h"

/* For the host's own cache and bursts, and for what QEMU needs beside a guest's RAM. */
static const double RESERVE = 0.05;
static const uint64_t SMALLEST_RESERVE_BYTES = 512 * MIB;

int host_pool_follow(uint64_t in_guests_bytes, uint64_t *pool_bytes)
{
    uint64_t total_kib = 0;
    uint64_t available_kib = 0;
    const struct procfile_field fields[] = {
        {"MemTotal", &total_kib},
        {"MemAvailable", &available_kib},
    };
    char text[512];

    int r = procfile_read("/proc/meminfo", text, sizeof text);
    if (r < 0)
        return r;
    procfile_parse(text, fields, ARRAY_SIZE(fields));
    if (total_kib == 0)
        return -ENODATA;

    uint64_t reserve = max_u64(scale_u64(total_kib * KIB, RESERVE), SMALLEST_RESERVE_BYTES);
    uint64_t usable = min_u64(available_kib * KIB + in_guests_bytes, total_kib * KIB);
    uint64_t pool = excess_u64(usable, reserve) / MIB * MIB;

    if (distance_u64(pool, *pool_bytes) > reserve / 4)
        *pool_bytes = pool;
    return 0;
}
