#include "policies/take_reading.h"

#include <math.h>

#include "common/units.h"
#include "model/forecast.h"
#include "policies/moves.h"

static uint32_t mib_of(uint64_t bytes)
{
    return (uint32_t)((bytes + MIB - 1) / MIB);
}

static void add_forecast(const struct guest *guest, struct reading *reading)
{
    const struct evidence *evidence = &guest->evidence;
    struct forecast forecast;

    forecast_make(&forecast, evidence, guest->balloon.size_bytes, guest->floor_bytes);
    needs_from_curve(&forecast.curve, forecast.what_if.known_from_bytes, &reading->needs);

    /* A share that lies beyond the evidence counts as the nearest size that does not. */
    double best = stall_curve_runtime_at(&forecast.curve, SIZE_LIMIT);
    uint64_t fixed_bytes = max_u64(guest->claim.share_bytes ?: guest->balloon.size_bytes,
                                   forecast.what_if.known_from_bytes);

    reading->means[MEAN_STALL] = (float)fmax(evidence->usual_waiting, 0);
    reading->means[MEAN_THROUGHPUT] = (float)best;
    reading->means[MEAN_FIXED_THROUGHPUT] =
        (float)(best / stall_curve_runtime_at(&forecast.curve, fixed_bytes));
    reading->means[MEAN_TRUST] = (float)forecast.curve.trust;
    reading->means[MEAN_WITH_AGENT] = (float)(evidence->source == EVIDENCE_AGENT_PROBES);
    reading->means[MEAN_OPEN_ENDED] = (float)(forecast.what_if.known_to_bytes > 0);
}

bool take_reading(const struct guest *guest, double now_s, struct reading *ret)
{
    uint64_t size_bytes = guest->balloon.size_bytes;
    uint64_t least_bytes = min_u64(guest->wishes.min_bytes, guest->max_bytes);
    uint64_t most_bytes = clamp_u64(guest->wishes.max_bytes, least_bytes, guest->max_bytes);

    if (guest->mode == GUEST_UNMANAGED || guest->mode == GUEST_EXEMPT)
        least_bytes = most_bytes = moves_charged_bytes(guest);
    if (guest->mode == GUEST_WARMING_UP)
        return false;

    *ret = (struct reading){
        .means = {[MEAN_SIZE_MIB] = (float)size_bytes / MIB,
                  [MEAN_THROUGHPUT] = 1,
                  [MEAN_FIXED_THROUGHPUT] = 1},
        .peaks = {[PEAK_RAM_MIB] = mib_of(guest->max_bytes),
                  [PEAK_LEAST_MIB] = mib_of(least_bytes),
                  [PEAK_MOST_MIB] = mib_of(most_bytes)},
        .needs = needs_flat(size_bytes),
    };
    if (evidence_is_fresh(&guest->evidence, now_s) && guest->warm_s > 0) {
        ret->peaks[PEAK_FLOOR_MIB] = mib_of(guest->floor_bytes);
        add_forecast(guest, ret);
    }
    return true;
}
