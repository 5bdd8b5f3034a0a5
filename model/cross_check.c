#include "model/cross_check.h"

#include <math.h>

#include "common/units.h"
#include "common/util.h"

/* The two count the kernel's reserves and caches a little differently. */
static const uint64_t SLACK_BYTES = 32 * MIB;
static const double SLACK = 1.0 / 32;

/* Statistics are up to two seconds behind an agent. */
static const double CATCH_UP_S = 3.5;
enum { STATISTICS_TO_CATCH_UP = 3 };
static const double TOLD_FRESH_FOR_S = 12;
static const double REFUTED_FOR_S = 3600;

/* A short burst can fall between two statistics. A guest that has many is held to its statistics
 * only while they last, since it may be honest. */
static const double MOST_STRIKES = 2.5;
static const double STRIKES_HALF_LIFE_S = 120;

static const double VERDICT_EVERY_S = 20;
static const double SOME_STALL = 0.05;
/* A report and a sample cover different seconds. */
static const double LEAST_READ = 0.25;

void cross_check_add_statistics(struct cross_check *check, uint64_t size_bytes,
                                uint64_t available_bytes, bool is_stale, uint64_t claimed_bytes,
                                double now_s)
{
    uint64_t told =
        excess_u64(size_bytes, available_bytes) + SLACK_BYTES + scale_u64(size_bytes, SLACK);

    check->told_bytes = is_stale ? max_u64(check->told_bytes, told) : told;
    check->strikes *= exp2((EXCHANGE(check->told_s, now_s) - now_s) / STRIKES_HALF_LIFE_S);

    if (check->peak_bytes <= check->told_bytes)
        check->peak_bytes = 0;

    if (check->disputed_bytes > check->told_bytes) {
        if (++check->statistics_since < STATISTICS_TO_CATCH_UP ||
            now_s < check->disputed_s + CATCH_UP_S || is_stale)
            return;
        if (check->lowest_bytes > check->told_bytes)
            check->refuted_until_s = now_s + REFUTED_FOR_S;
        else if (++check->strikes > MOST_STRIKES)
            check->refuted_until_s = fmax(check->refuted_until_s, now_s + STRIKES_HALF_LIFE_S);
    }
    check->disputed_bytes = EXCHANGE(check->peak_bytes, 0);
    check->disputed_s = now_s;
    check->statistics_since = 0;
    check->lowest_bytes = claimed_bytes;
}

uint64_t cross_check_add_claim(struct cross_check *check, uint64_t claimed_bytes, double now_s)
{
    bool is_refuted = now_s < check->refuted_until_s && now_s < check->told_s + TOLD_FRESH_FOR_S;

    check->lowest_bytes = min_u64(check->lowest_bytes, claimed_bytes);
    if (claimed_bytes > check->told_bytes)
        check->peak_bytes = max_u64(check->peak_bytes, claimed_bytes);
    return is_refuted ? min_u64(claimed_bytes, check->told_bytes) : claimed_bytes;
}

void cross_check_add_stall(struct cross_check *check, double stalled_s, uint64_t reloaded_bytes)
{
    check->stalled_s += stalled_s;
    check->reloaded_bytes += (double)reloaded_bytes;
}

void cross_check_add_reads(struct cross_check *check, uint64_t read_bytes, double now_s)
{
    check->read_bytes += (double)read_bytes;
    check->began_s = check->began_s ?: now_s;
    if (now_s < check->began_s + VERDICT_EVERY_S)
        return;

    check->stall_is_unconfirmed = check->stalled_s > SOME_STALL * (now_s - check->began_s) &&
                                  check->read_bytes <= LEAST_READ * check->reloaded_bytes;
    check->began_s = now_s;
    check->stalled_s = check->reloaded_bytes = check->read_bytes = 0;
}
