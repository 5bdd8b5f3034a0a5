#include "guest-agent/survey.h"

#include <assert.h>

#include "common/clock.h"
#include "common/rate.h"
#include "common/units.h"
#include "common/util.h"
#include "guest-agent/disks.h"
#include "model/page_ages.h"
#include "model/wait_model.h"

static_assert((int)AGE_BUCKETS == WORKING_SET_MAX_AGES, "the protocol has the model's buckets");

static const double PERIOD_S = 2.5;
static const double AVERAGE_S = 5;
static const double LEAST_FADES = 0.2;
static const double MOST_FADES = 0.05;
static const double DISKS_EVERY_S = 30;

/* kswapd works in bursts. */
static const double STILL_EVICTING_S = 15;

/* A fault on swap reads from one page to eight, and accessed bits do not tell which. */
static const double PAGES_PER_FAULT = 3;

int survey_start(struct survey *survey, const struct memory *memory)
{
    *survey = (struct survey){
        .working = 1,
        .epoch_began = *memory,
        .began_s = memory->read_s,
        .disks_read_s = -INFINITY,
        .evicted_s = -INFINITY,
        .hot_cache_bytes = INFINITY,
        .unwatched_file_bytes = INFINITY,
    };
    mappings_init(&survey->mappings, memory->read_s);
    return accesses_open(memory, &survey->accesses);
}

double survey_due_s(const struct survey *survey)
{
    return survey->accesses ? mappings_due_s(&survey->mappings) : INFINITY;
}

int survey_fd(const struct survey *survey)
{
    return survey->accesses ? accesses_fd(survey->accesses) : -1;
}

void survey_tend(struct survey *survey, const struct memory *memory)
{
    if (clock_now_s() >= survey_due_s(survey))
        mappings_read(&survey->mappings, memory, survey->working);
    if (survey->accesses)
        accesses_drain(survey->accesses);
}

void survey_look_again(struct survey *survey)
{
    survey->mappings.is_asked = true;
    if (survey->accesses)
        accesses_look_again(survey->accesses);
}

static void count_epoch(struct survey *survey, const struct memory *now,
                        const struct report *report)
{
    struct memory then = EXCHANGE(survey->epoch_began, *now);
    double epoch_s = (double)report->epoch_ns / 1e9;
    double stall_s = (double)report->stall_ns / 1e9;
    double clock_s = accesses_profile(survey->accesses)->watched_s;
    double watched = (clock_s - EXCHANGE(survey->epoch_watched_s, clock_s)) / epoch_s;

    survey->working = 1 - stall_s / epoch_s;
    survey->period_s += epoch_s;
    survey->period.elapsed_s += epoch_s;
    survey->period.work_s += watched * (epoch_s - stall_s);
    survey->period.stall_s += watched * stall_s;
    survey->period.first_read_bytes +=
        watched * (double)excess_u64(now->read_bytes - then.read_bytes, report->reloaded_bytes);

    rate_follow(&survey->stall, stall_s, epoch_s, AVERAGE_S);
    rate_follow(&survey->reloaded_bytes, (double)report->reloaded_bytes, epoch_s, AVERAGE_S);
    rate_follow(&survey->swapped_in_bytes, (double)(now->swapped_in_bytes - then.swapped_in_bytes),
                epoch_s, AVERAGE_S);
    if (now->evicted_pages != then.evicted_pages)
        survey->evicted_s = now->read_s;
}

/* The memory that can be given up, as far as it is surveyed. */
struct surveyed {
    struct mappings_summary mapped;
    uint64_t cache_bytes;
    uint64_t other_bytes;
};

/* A short-lived program's files show in its faults, so only what stays mapped is unseen. */
static void divide_memory(struct survey *survey, const struct memory *memory, struct surveyed *ret)
{
    struct mappings_summary *mapped = &ret->mapped;

    mappings_summarise(&survey->mappings, memory->read_s, mapped);

    double watched_anonymous = fmin(mapped->footprint.resident_bytes - mapped->file_bytes,
                                    (double)memory->swappable_bytes);
    double files = fmax((double)memory->mapped_file_bytes - mapped->shmem_bytes, 0);
    double watched_file = fmin(mapped->file_bytes, files);
    double unwatched = files - watched_file;

    survey->unwatched_file_bytes =
        fmin(unwatched, survey->unwatched_file_bytes + LEAST_FADES * unwatched);
    survey->passing_file_bytes = fmax(unwatched - survey->unwatched_file_bytes,
                                      (1 - MOST_FADES) * survey->passing_file_bytes);
    mapped->footprint.resident_bytes = watched_anonymous + watched_file;
    ret->cache_bytes =
        excess_u64(memory->cache_bytes, (uint64_t)(watched_file + survey->unwatched_file_bytes));
    ret->other_bytes = memory->swappable_bytes + (uint64_t)survey->unwatched_file_bytes -
                       (uint64_t)watched_anonymous;
}

static double per_second_of_work(const struct survey *survey, double per_second)
{
    return per_second / (1 - fmin(survey->stall, MAX_STALL));
}

static void find_cache_misses(const struct survey *survey, uint64_t cache_bytes,
                              struct miss_table *ret)
{
    double reloaded = fmax(survey->reloaded_bytes - survey->swapped_in_bytes, 0);

    reuse_profile_misses(accesses_profile(survey->accesses), cache_bytes,
                         per_second_of_work(survey, reloaded), ret);
}

static void find_points(const struct survey *survey, const struct memory *memory,
                        const struct surveyed *surveyed, struct working_set *set)
{
    const struct footprint *footprint = &surveyed->mapped.footprint;
    double page = (double)memory->page_bytes;
    struct miss_table tables[2];

    find_cache_misses(survey, surveyed->cache_bytes, &tables[0]);
    footprint_misses(footprint, per_second_of_work(survey, survey->swapped_in_bytes),
                     PAGES_PER_FAULT * page, &tables[1]);

    set->mapped_bytes = (uint64_t)footprint->resident_bytes;
    set->code_bytes = min_u64((uint64_t)survey->passing_file_bytes, surveyed->cache_bytes);
    set->from_bytes = excess_u64(memory->held_bytes, surveyed->cache_bytes + set->mapped_bytes);
    miss_tables_merge(tables, &(struct miss_prices){survey->disk_wait_s, RELOAD_CPU_S / page}, set);
}

/* Reclaim overshoots, so the cache that there is room for can be larger than the cache. */
static double hot_cache_bytes(const struct survey *survey, const struct memory *memory,
                              const struct surveyed *surveyed)
{
    uint64_t free_bytes = excess_u64(memory->size_bytes, memory->held_bytes);
    struct miss_table table;

    find_cache_misses(survey, surveyed->cache_bytes + free_bytes, &table);
    return miss_table_hot_bytes(&table);
}

static void find_ages(const struct reuse_profile *profile, const struct surveyed *surveyed,
                      struct working_set *set)
{
    struct page_ages ages = {.watched_s = fmin(profile->watched_s, surveyed->mapped.watched_s)};

    set->unwatched_bytes = surveyed->other_bytes;
    set->n_ages = page_ages_known(&ages);
    for (size_t i = 0; i < set->n_ages; i++)
        set->used_within_bytes[i] =
            min_u64(reuse_profile_used_bytes(profile, age_edge_s(i)), surveyed->cache_bytes) +
            (uint64_t)footprint_used_bytes(&surveyed->mapped.footprint, age_edge_s(i)) +
            surveyed->other_bytes;
}

/* The stack knows the age of the oldest page in the cache. And no page of any kind stays longer
 * than it takes for reloads to replace them all. */
static double severity_s(const struct survey *survey, const struct memory *memory)
{
    double in_lists = (double)(memory->droppable_bytes + memory->swappable_bytes);

    if (memory->read_s > survey->evicted_s + STILL_EVICTING_S)
        return INFINITY;
    return fmin(reuse_profile_age_s(accesses_profile(survey->accesses), memory->cache_bytes),
                in_lists / fmax(survey->reloaded_bytes, 1));
}

bool survey_end_epoch(struct survey *survey, const struct memory *memory,
                      const struct report *report, struct working_set *ret)
{
    if (!survey->accesses)
        return false;

    struct reuse_profile *profile = accesses_profile(survey->accesses);

    count_epoch(survey, memory, report);
    if (survey->period_s < PERIOD_S && !reuse_profile_can_judge_doubt(profile))
        return false;

    survey->period_s = 0;
    if (survey->period.work_s > 0) {
        reuse_profile_end_period(profile, &survey->period);
        survey->period = (struct reuse_period){0};
    }
    if (memory->read_s > survey->disks_read_s + DISKS_EVERY_S) {
        survey->disks_read_s = memory->read_s;
        disks_mean_wait_s(&survey->disk_wait_s);
    }

    struct surveyed surveyed;
    double severity = severity_s(survey, memory);

    mappings_tend(&survey->mappings, memory, survey->working);
    divide_memory(survey, memory, &surveyed);
    find_points(survey, memory, &surveyed, ret);
    find_ages(profile, &surveyed, ret);
    survey->hot_cache_bytes = hot_cache_bytes(survey, memory, &surveyed);
    ret->watched_ms = (uint64_t)(1e3 * (memory->read_s - survey->began_s));
    ret->severity_ms = severity < age_edge_s(AGE_BUCKETS - 1) ? (uint64_t)(1e3 * severity) + 1 : 0;
    return true;
}
