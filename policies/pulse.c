#include "policies/pulse.h"

#include "common/units.h"
#include "common/util.h"

/* Statistics come every second, and are stamped in whole seconds. */
static const double STOPPED_AFTER_S = 2.5;

/* A driver that is being unloaded falls silent first, and tells its size only once the balloon is
 * empty. This is the pace of a very busy guest. */
static const double SLOWEST_EMPTYING_BYTES_PER_S = 4 * MIB;

bool pulse_observe(struct pulse *pulse, const struct sample *sample, uint64_t emptied_bytes)
{
    double now_s = sample->taken_s;
    double emptying_s = (double)emptied_bytes / SLOWEST_EMPTYING_BYTES_PER_S;
    uint64_t was_stamp = EXCHANGE(pulse->stamp, sample->stats_stamp);

    if (was_stamp && was_stamp != sample->stats_stamp) {
        pulse->beat_s = now_s;
        pulse->is_unloaded = false;
        if (now_s > pulse->emptied_s + STOPPED_AFTER_S)
            pulse->emptied_s = 0;
    } else if (sample->paused && pulse->beat_s > 0) {
        pulse->beat_s = now_s;
    }

    if (emptied_bytes > 0 && pulse->beat_s > 0 &&
        now_s < pulse->beat_s + STOPPED_AFTER_S + emptying_s)
        pulse->emptied_s = now_s;
    return pulse->emptied_s > 0 && now_s > pulse->beat_s + STOPPED_AFTER_S &&
           !EXCHANGE(pulse->is_unloaded, true);
}
