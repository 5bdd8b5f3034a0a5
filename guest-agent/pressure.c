#include "guest-agent/pressure.h"

#include "common/rate.h"
#include "common/units.h"
#include "common/util.h"
#include "model/severity.h"

/* The host repeats it every second. */
static const double NOTICE_HOLDS_S = 3;

static const double AVERAGE_S = 5;

/* Of programs' memory that accessed bits have not followed. Too young a guess costs a program what
 * it can make again, and too old a one costs it swapping. */
static const double UNKNOWN_AGE_S = 10;

/* Reclaim frees memory in bursts. What it frees in this time is as good as taken again. */
static const double BURST_S = 3;

/* For each second. Every guest has a little. */
static const double PAGING_BYTES = 128 * KIB;

struct scene {
    const struct pressure *pressure;
    const struct memory *memory;
    const struct survey *survey;
    struct mappings_summary mapped;
};

void pressure_take_notice(struct pressure *pressure, uint64_t size_bytes, double now_s)
{
    pressure->notice_bytes = size_bytes;
    pressure->notice_until_s = now_s + NOTICE_HOLDS_S;
}

uint64_t pressure_kept_bytes(const struct memory *memory)
{
    return scale_u64(memory->size_bytes, SEVERITY_CUSHION / 2);
}

/* No page stays longer than it takes for arrivals to replace them all. */
static double turnover_s(double bytes, double arrivals)
{
    return bytes / fmax(arrivals, 1);
}

static double cache_age_s(const struct scene *scene, double kept_bytes)
{
    struct accesses *accesses = scene->survey->accesses;

    return fmin(accesses ? reuse_profile_age_s(accesses_profile(accesses), (uint64_t)kept_bytes)
                         : INFINITY,
                turnover_s(kept_bytes, scene->pressure->cache_arrivals));
}

static double programs_age_s(const struct scene *scene, double evicted_bytes)
{
    const struct memory *memory = scene->memory;
    const struct footprint *footprint = &scene->mapped.footprint;
    double kept_bytes = (double)memory->swappable_bytes - evicted_bytes;

    if (memory->swap_room_bytes == 0 || kept_bytes <= 0)
        return 0;

    double longest_s = turnover_s(kept_bytes, scene->pressure->program_arrivals);
    size_t i = 0;

    while (i < footprint->n_readings &&
           footprint->readings[i].bytes < footprint->resident_bytes - evicted_bytes)
        i++;

    /* Reclaim cuts the readings short, but then its own pace shows the age of the next to go. */
    bool is_watched = evicted_bytes < footprint->resident_bytes;
    if ((!is_watched || i == footprint->n_readings) &&
        scene->pressure->program_arrivals > PAGING_BYTES &&
        evicted_bytes <= SEVERITY_CUSHION * (double)memory->size_bytes)
        return longest_s;
    return fmin(longest_s, is_watched ? footprint_due_s(i) : UNKNOWN_AGE_S);
}

/* The kernel takes the cache that nobody maps first, unless it is seen to prefer swapping. */
static double age_s(const void *context, double evicted_bytes)
{
    const struct scene *scene = context;
    const struct pressure *pressure = scene->pressure;
    double cache = (double)excess_u64(scene->memory->cache_bytes, scene->memory->mapped_file_bytes);

    if (pressure->swapped_out_bytes > fmax(pressure->evicted_bytes / 2, PAGING_BYTES))
        return programs_age_s(scene, evicted_bytes);
    if (evicted_bytes >= cache)
        return programs_age_s(scene, evicted_bytes - cache);
    return cache_age_s(scene, cache - evicted_bytes);
}

static void follow_rates(struct pressure *pressure, const struct memory *now)
{
    struct memory then = EXCHANGE(pressure->last, *now);
    double elapsed_s = now->read_s - then.read_s;
    if (then.read_s == 0)
        return;

    uint64_t swapped_in = now->swapped_in_bytes - then.swapped_in_bytes;
    uint64_t swapped_out = now->swapped_out_bytes - then.swapped_out_bytes;
    uint64_t evicted = (now->evicted_pages - then.evicted_pages) * now->page_bytes;
    const struct {
        double *average;
        uint64_t bytes;
    } rates[] = {
        {&pressure->cache_arrivals, excess_u64(now->read_bytes - then.read_bytes, swapped_in)},
        {&pressure->program_arrivals,
         max_u64(swapped_in,
                 excess_u64(swapped_out, excess_u64(then.size_bytes, now->size_bytes)))},
        {&pressure->evicted_bytes, evicted},
        {&pressure->swapped_out_bytes, swapped_out},
        {&pressure->reloaded_bytes, (now->reloaded_pages - then.reloaded_pages) * now->page_bytes},
    };

    for (size_t i = 0; i < ARRAY_SIZE(rates); i++)
        rate_follow(rates[i].average, (double)rates[i].bytes, elapsed_s, AVERAGE_S);
}

void pressure_update(struct pressure *pressure, const struct memory *memory,
                     const struct survey *survey)
{
    struct scene scene = {pressure, memory, survey, {.watched_s = 0}};
    uint64_t size = memory->read_s < pressure->notice_until_s
                        ? min_u64(pressure->notice_bytes, memory->size_bytes)
                        : memory->size_bytes;
    double leaving = (double)(memory->size_bytes - size);
    double free_bytes = (double)memory->size_bytes - (double)memory->held_bytes;

    follow_rates(pressure, memory);
    mappings_summarise(&survey->mappings, memory->read_s, &scene.mapped);

    double spare = free_bytes - leaving;
    if (spare > 0 && spare < SEVERITY_CUSHION * (double)size)
        spare = fmax(spare - BURST_S * pressure->evicted_bytes, 0);
    pressure->severity_s = severity_at(spare, (double)size, age_s, &scene);

    /* A stream keeps severity low however much is released, so idle cache counts as room. */
    bool is_paging = fmax(pressure->reloaded_bytes, pressure->swapped_out_bytes) > PAGING_BYTES;
    pressure->ready_bytes = free_bytes + (is_paging ? 0 : (double)memory->idle_cache_bytes);
    pressure->room_bytes = pressure->ready_bytes - leaving - (double)pressure_kept_bytes(memory);
}
