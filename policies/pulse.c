#include "policies/pulse.h"

#include "common/util.h"

/* Statistics come every second, and are stamped in whole seconds. */
static const double STOPPED_AFTER_S = 2.5;

bool pulse_observe(struct pulse *pulse, const struct sample *sample, bool has_emptied)
{
    double now_s = sample->taken_s;
    uint64_t was_stamp = EXCHANGE(pulse->stamp, sample->stats_stamp);

    if (was_stamp && was_stamp != sample->stats_stamp) {
        pulse->beat_s = now_s;
        pulse->is_unloaded = false;
        if (now_s > pulse->emptied_s + STOPPED_AFTER_S)
            pulse->emptied_s = 0;
    } else if (sample->paused && pulse->emptied_s > 0) {
        pulse->beat_s = now_s;
    }

    if (has_emptied && now_s < pulse->beat_s + STOPPED_AFTER_S)
        pulse->emptied_s = now_s;
    return pulse->emptied_s > 0 && now_s > pulse->beat_s + STOPPED_AFTER_S &&
           !EXCHANGE(pulse->is_unloaded, true);
}
