#include "model/reuse_profile.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "common/units.h"

enum { KEYS_PER_BIN = LRU_STACK_KEYS / REUSE_BINS, FIRST_USE = REUSE_BINS };

/* The past counts half after this many samples, within these bounds. */
static const double SHORTEST_HALF_LIFE_S = 8;
static const double LONGEST_HALF_LIFE_S = 120;
static const double HALF_LIFE_USES = 2000;

/* First uses die away as the stack fills, so they are forgotten this many times as fast. */
static const double FIRST_USES_FADE = 4;

/* A rate that has halved or doubled, beyond doubt, is a new phase. The past then counts for no more
 * than the present does. */
static const double NEW_PHASE_DEVIATIONS = 4;
static const double NEW_PHASE_KEEPS = 0.25;

/* The first period of a new phase still finds its pages where the old one left them. */
static const double DOUBTED_FOR_S = 8;

/* Enough to tell that a tenth of the uses have gone. */
static const double USES_FOR_A_VERDICT = 160;

/* On a large host there is always a reason to doubt. */
static const double FORGETTING_TAKES_S = 15;
static const double REST_S = 600;

/* Readahead runs in front of a stream, and samples scatter. */
static const double FIRST_READ_SLACK = 1.1;

static const double RELOAD_SLACK = 1.2;

static void note_thread(struct reuse_profile *profile, uint32_t thread)
{
    size_t at = 0;

    while (at < REUSE_THREADS - 1 && profile->threads[at] != thread)
        at++;
    if (at == 0)
        return;

    if (profile->threads[at] == thread) {
        profile->thread_switches++;
        profile->thread_depths += (double)at;
    }
    memmove(&profile->threads[1], profile->threads, at * sizeof thread);
    profile->threads[0] = thread;
}

/* Threads that take turns would wait side by side. Those that follow each other would not. */
static double parallel_threads(const struct reuse_profile *profile)
{
    return 1 + profile->thread_depths / (profile->thread_switches + 1);
}

void reuse_profile_add(struct reuse_profile *profile, const struct cache_access *access)
{
    uint32_t depth = lru_stack_use(&profile->stack, access->key, profile->watched_s);
    size_t bin = depth ? min_u64((depth - 1) / KEYS_PER_BIN, REUSE_BINS - 1) : FIRST_USE;
    struct reuse_bin *counts = &profile->this_period[bin];

    counts->uses++;
    if (access->request_pages == 0)
        return;

    counts->reads++;
    counts->requests += 1 / (float)access->request_pages;
    note_thread(profile, access->thread);
}

static size_t bins_reached(const struct reuse_profile *profile)
{
    return min_u64((profile->stack.length + KEYS_PER_BIN - 1) / KEYS_PER_BIN, REUSE_BINS);
}

void reuse_profile_doubt(struct reuse_profile *profile)
{
    if (profile->rest_s <= 0 || profile->rest_s > REST_S - FORGETTING_TAKES_S)
        profile->doubted_s = DOUBTED_FOR_S;
}

static double reuses_in_period(const struct reuse_profile *profile)
{
    double uses = 0;

    for (size_t i = 0; i < bins_reached(profile); i++)
        uses += profile->this_period[i].uses;
    return uses;
}

bool reuse_profile_can_judge_doubt(const struct reuse_profile *profile)
{
    return profile->doubted_s > 0 && reuses_in_period(profile) >= USES_FOR_A_VERDICT;
}

static bool differs(double uses, double expected)
{
    double most = fmax(uses, expected);

    return fabs(uses - expected) > fmax(most / 2, NEW_PHASE_DEVIATIONS * sqrt(most));
}

static double usual_uses_per_s(const struct reuse_bin *bin)
{
    return bin->uses / fmax(bin->work_s, 1e-3);
}

/* Whether, past some depth, the period has far fewer of its uses than the past had. */
static bool is_shallower(const struct reuse_profile *profile)
{
    double usual_per_s = 0;
    for (size_t i = 0; i < bins_reached(profile); i++)
        usual_per_s += usual_uses_per_s(&profile->bins[i]);

    double usual_s = reuses_in_period(profile) / fmax(usual_per_s, 1e-3);
    double uses = 0;
    double expected = 0;

    for (size_t i = bins_reached(profile); i-- > 0;) {
        uses += profile->this_period[i].uses;
        expected += usual_s * usual_uses_per_s(&profile->bins[i]);
        if (uses < expected && differs(uses, expected))
            return true;
    }
    return false;
}

static bool bears_out_doubt(struct reuse_profile *profile, const struct reuse_period *period)
{
    bool is_borne_out = profile->doubted_s > 0 && is_shallower(profile);

    profile->doubted_s -= period->work_s + period->stall_s;
    if (is_borne_out && profile->rest_s <= 0)
        profile->rest_s = REST_S;
    return is_borne_out;
}

static double share_to_keep(struct reuse_profile *profile, const struct reuse_period *period)
{
    double uses = profile->this_period[FIRST_USE].uses + reuses_in_period(profile);
    double expected = profile->uses_per_s * period->work_s;
    double most = fmax(uses, expected);
    double keep = exp2(-fmin(fmax(most / HALF_LIFE_USES, period->elapsed_s / LONGEST_HALF_LIFE_S),
                             period->elapsed_s / SHORTEST_HALF_LIFE_S));

    double working = period->work_s / (period->work_s + period->stall_s);

    if (bears_out_doubt(profile, period) || differs(uses, expected) ||
        fabs(working - profile->working) > CHANGE_OF_PACE)
        keep =
            fmin(keep, fmin(NEW_PHASE_KEEPS, period->work_s / fmax(profile->bins[0].work_s, 1e-3)));
    profile->uses_per_s += (1 - keep) * (uses / period->work_s - profile->uses_per_s);
    profile->working += (1 - keep) * (working - profile->working);
    return keep;
}

static void fold_in(struct reuse_bin *past, struct reuse_bin *period, double keep, double work_s)
{
    *past = (struct reuse_bin){
        .uses = (float)keep * past->uses + period->uses,
        .reads = (float)keep * past->reads + period->reads,
        .requests = (float)keep * past->requests + period->requests,
        .work_s = (float)(keep * past->work_s + work_s),
    };
    *period = (struct reuse_bin){0};
}

void reuse_profile_end_period(struct reuse_profile *profile, const struct reuse_period *period)
{
    if (period->work_s <= 0)
        return;

    profile->rest_s -= period->elapsed_s;

    double keep = share_to_keep(profile, period);
    for (size_t i = 0; i < bins_reached(profile); i++)
        fold_in(&profile->bins[i], &profile->this_period[i], keep, period->work_s);
    profile->thread_switches *= keep;
    profile->thread_depths *= keep;

    keep = pow(keep, FIRST_USES_FADE);
    fold_in(&profile->first_uses, &profile->this_period[FIRST_USE], keep, period->work_s);
    profile->first_read_bytes = keep * profile->first_read_bytes + period->first_read_bytes;
}

static void add_rates(struct miss_rates *sum, const struct reuse_profile *profile,
                      const struct reuse_bin *bin, double share)
{
    double bytes = share * (double)profile->bytes_per_key / fmax(bin->work_s, 1e-3);

    sum->missed_bytes += bytes * bin->uses;
    sum->reloaded_bytes += bytes * bin->reads;
    sum->waits += bytes * bin->requests / (double)profile->page_bytes / parallel_threads(profile);
}

/* A page that is new to the stack, yet did not come from the disk, lay somewhere in the cache: in
 * the part that the stack has not reached, if there is one. Returns the share of first uses that
 * lay past @bytes. */
static double first_uses_past(const struct reuse_profile *profile, double bytes, double resident,
                              double reloaded_bytes)
{
    double reached = (double)(profile->stack.length * profile->bytes_per_key);
    double read = profile->first_uses.reads * (double)profile->bytes_per_key;
    double from_disk = profile->first_read_bytes + reloaded_bytes * profile->first_uses.work_s;
    double from_cache = 1 - FIRST_READ_SLACK * from_disk / fmax(read, 1);
    double top = reached < resident ? reached : 0;

    if (bytes <= top || from_cache <= 0)
        return 1;
    return 1 - from_cache * (bytes - top) / (resident - top);
}

/* The cache may be a little larger than it seems, or the kernel may do better than LRU. Misses that
 * are foreseen at the present size, but do not happen, would begin just below it. */
static struct miss_rates as_measured(struct miss_rates foreseen, double reloaded_bytes)
{
    double share = fmin(RELOAD_SLACK * reloaded_bytes / fmax(foreseen.reloaded_bytes, 1), 1);

    return (struct miss_rates){foreseen.missed_bytes, share * foreseen.reloaded_bytes,
                               share * foreseen.waits};
}

void reuse_profile_misses(const struct reuse_profile *profile, uint64_t resident_bytes,
                          double reloaded_bytes, struct miss_table *ret)
{
    double bin_bytes = (double)(KEYS_PER_BIN * profile->bytes_per_key);
    size_t bin = bins_reached(profile);
    struct miss_rates deeper = {0};

    ret->resident_bytes = (double)resident_bytes;
    for (size_t step = MISS_STEPS + 1; step-- > 0;) {
        double bytes = ret->resident_bytes * (double)step / MISS_STEPS;

        while (bin > 0 && ((double)bin - 0.5) * bin_bytes > bytes)
            add_rates(&deeper, profile, &profile->bins[--bin], 1);
        ret->at[step] = step == MISS_STEPS ? as_measured(deeper, reloaded_bytes) : deeper;
        add_rates(&ret->at[step], profile, &profile->first_uses,
                  first_uses_past(profile, bytes, ret->resident_bytes, reloaded_bytes));
    }
}

uint64_t reuse_profile_used_bytes(const struct reuse_profile *profile, double within_s)
{
    return profile->bytes_per_key *
           lru_stack_used_since(&profile->stack, profile->watched_s - within_s);
}

double reuse_profile_age_s(const struct reuse_profile *profile, uint64_t resident_bytes)
{
    uint64_t depth = clamp_u64(resident_bytes / profile->bytes_per_key, 1, UINT32_MAX);

    return profile->watched_s - lru_stack_time_at(&profile->stack, (uint32_t)depth);
}
