/* aerostat replay: decides which kind of replay the flags ask for. */
#include "cli/trace/replay.h"

#include <errno.h>

static int refuse(const struct invocation *invocation, const char *beside, const enum flag *flags)
{
    for (; *flags != N_FLAGS; flags++)
        if (invocation->values[*flags])
            return log_error(-EINVAL, "--%s does not go with %s", flag_name(*flags), beside);
    return 0;
}

static int check_flags(const struct invocation *invocation)
{
    char *const *values = invocation->values;

    if (invocation->n_words > 1)
        return refuse(invocation, "several traces",
                      (enum flag[]){FLAG_OBSERVER, FLAG_PREFETCH, FLAG_DRAM, FLAG_POWER,
                                    FLAG_TRAFFIC, N_FLAGS});
    if (values[FLAG_OBSERVER])
        return refuse(invocation, "--observer",
                      (enum flag[]){FLAG_POLICY, FLAG_PREFETCH, FLAG_DRAM, FLAG_POWER, FLAG_TRAFFIC,
                                    N_FLAGS});
    if (values[FLAG_DRAM])
        return refuse(invocation, "--dram", (enum flag[]){FLAG_PREFETCH, N_FLAGS});
    if (values[FLAG_POWER] || values[FLAG_TRAFFIC])
        return log_error(-EINVAL, "--%s needs a part, such as --dram ddr4-2400",
                         flag_name(values[FLAG_POWER] ? FLAG_POWER : FLAG_TRAFFIC));
    return 0;
}

int run_replay(const struct invocation *invocation)
{
    struct replay replay = {.invocation = invocation};

    if (check_flags(invocation) < 0 || flags_read(invocation, &replay.flags) < 0 ||
        knobs_read(invocation->values[FLAG_SET], replay.knobs) < 0)
        return EXIT_USAGE;

    if (invocation->n_words > 1)
        return replay_pool(&replay);
    return invocation->values[FLAG_OBSERVER] ? replay_observers(&replay) : replay_caches(&replay);
}
