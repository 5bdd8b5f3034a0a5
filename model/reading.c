#include "model/reading.h"

#include "common/units.h"

struct reading reading_mix(const struct reading *readings, size_t n)
{
    struct reading result = readings[0];
    if (n == 1)
        return result;

    struct needs_mix mix = {.low_mib = UINT32_MAX};
    double sums[N_MEANS] = {0};

    for (const struct reading *at = readings; at < readings + n; at++) {
        mix.low_mib = min_f64(mix.low_mib, at->needs.mib[NEED_LEVELS - 1]);
        mix.high_mib = max_f64(mix.high_mib, at->needs.mib[0]);
        for (size_t i = 0; i < N_MEANS; i++)
            sums[i] += (double)at->seen_s * at->means[i];
        for (size_t i = 0; i < N_PEAKS; i++)
            result.peaks[i] = (uint32_t)max_u64(result.peaks[i], at->peaks[i]);
    }
    for (size_t i = 0; i < n; i++)
        needs_mix_add(&mix, &readings[i].needs, readings[i].seen_s);

    for (size_t i = 0; i < N_MEANS; i++)
        result.means[i] = (float)(sums[i] / mix.weight);
    result.seen_s = (float)mix.weight;
    result.needs = needs_mix_end(&mix);
    return result;
}
