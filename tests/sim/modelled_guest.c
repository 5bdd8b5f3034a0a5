#include "tests/sim/modelled_guest.h"

#include <math.h>
#include <string.h>

#include "common/units.h"
#include "common/util.h"

/* The stall for each second of work when every read misses. */
static const double MISS_COST = 6;

/* With less room than this above what it pins, a kernel gives a balloon nothing. */
static const uint64_t LAST_ROOM_BYTES = 8 * MIB;

/* Of what a guest of 768 MiB has. */
static uint64_t to_scale(const struct modelled_guest *model, uint64_t bytes)
{
    return max_u64(scale_u64(bytes, (double)model->max_bytes / (768 * MIB)), bytes);
}

static uint64_t qemu_bytes(const struct modelled_guest *model)
{
    return 90 * MIB + model->max_bytes / 400;
}

void modelled_guest_init(struct modelled_guest *model, uint64_t size_bytes, uint64_t max_bytes,
                         enum modelled_pattern pattern, uint64_t set_bytes)
{
    *model = (struct modelled_guest){
        .max_bytes = max_bytes,
        .pattern = pattern,
        .set_bytes = set_bytes,
        .has_agent = true,
        .size_bytes = size_bytes,
        .target_bytes = size_bytes,
        .actual_bytes = size_bytes,
        .backed_bytes = size_bytes,
        .read_bytes = MIB,
        .resident_bytes = set_bytes,
        .stale_bytes = max_bytes,
    };
    model->pinned_bytes = to_scale(model, 100 * MIB);
    model->balloon_bytes_per_s = to_scale(model, 200 * MIB);
    model->disk_bytes_per_s = to_scale(model, 40 * MIB);
}

static double miss_ratio(const struct modelled_guest *model, uint64_t resident_bytes)
{
    if (model->pattern == READS_A_STREAM)
        return 1;
    if (model->pattern == READS_IN_A_LOOP)
        return resident_bytes < model->set_bytes;
    return (double)excess_u64(model->set_bytes, resident_bytes) / (double)model->set_bytes;
}

double modelled_throughput_at(const struct modelled_guest *model, uint64_t size_bytes)
{
    return 1 / (1 + MISS_COST * miss_ratio(model, excess_u64(size_bytes, model->pinned_bytes)));
}

static double first_read_share(const struct modelled_guest *model)
{
    uint64_t lacking = excess_u64(model->set_bytes, model->resident_bytes);

    if (model->pattern == READS_A_STREAM)
        return 1;
    return fmin((double)model->unread_bytes / (double)max_u64(lacking, 1), 1);
}

static uint64_t held_bytes(const struct modelled_guest *model)
{
    return model->pinned_bytes + model->resident_bytes + model->stale_bytes;
}

static void move_balloon(struct modelled_guest *model, double seconds)
{
    uint64_t was_bytes = model->size_bytes;
    uint64_t step = scale_u64(model->balloon_bytes_per_s, seconds);
    uint64_t least = model->fakes_its_size ? was_bytes : model->pinned_bytes + LAST_ROOM_BYTES;

    model->size_bytes =
        clamp_u64(model->target_bytes, clamp_u64(least, excess_u64(was_bytes, step), was_bytes),
                  was_bytes + step);
    if (model->size_bytes != was_bytes)
        model->actual_bytes = model->size_bytes;
    if (model->fakes_its_size)
        model->actual_bytes = model->target_bytes;
}

static void surge(struct modelled_guest *model, double seconds)
{
    if (model->pinned_bytes >= model->surges_to_bytes)
        return;

    uint64_t step = scale_u64(model->surge_bytes_per_s, seconds);
    uint64_t pinned = min_u64(model->pinned_bytes + step, model->surges_to_bytes);
    uint64_t needed = pinned + LAST_ROOM_BYTES;

    if (needed > model->size_bytes && model->deflates_on_oom && needed <= model->max_bytes)
        model->actual_bytes = model->size_bytes = needed;
    if (needed > model->size_bytes)
        model->oom_kills++;
    else
        model->pinned_bytes = pinned;
    if (needed > model->size_bytes || pinned == model->surges_to_bytes)
        model->surges_to_bytes = 0;
}

void modelled_guest_live(struct modelled_guest *model, double seconds)
{
    move_balloon(model, seconds);
    surge(model, seconds);

    uint64_t room = excess_u64(model->size_bytes, model->pinned_bytes);
    double cost = MISS_COST * miss_ratio(model, min_u64(model->resident_bytes, room));

    model->short_s = cost > 0 ? model->short_s + seconds : 0;
    cost = model->short_s < model->lap_s ? 0 : cost * (1 - model->read_ahead);
    model->waiting = cost / (1 + cost);

    uint64_t read = scale_u64(model->disk_bytes_per_s, model->waiting * seconds);
    model->unread_bytes = excess_u64(model->unread_bytes, scale_u64(read, first_read_share(model)));
    model->stale_bytes += model->pattern == READS_A_STREAM ? read : 0;
    model->resident_bytes = min_u64(model->resident_bytes + read, min_u64(model->set_bytes, room));
    model->stale_bytes = min_u64(model->stale_bytes, room - model->resident_bytes);
    model->read_bytes += read;
    model->read_ns += (uint64_t)(model->waiting * seconds * 1e9);
    model->stats_stamp += modelled_guest_speaks(model) && !model->has_frozen_statistics;
    model->backed_bytes = clamp_u64(model->backed_bytes, held_bytes(model),
                                    model->frees_nothing ? model->max_bytes : model->size_bytes);
}

void modelled_guest_report(struct modelled_guest *model, double now_s, struct report *ret)
{
    double stall = model->waiting * (1 - first_read_share(model));
    uint64_t lacking = excess_u64(model->set_bytes, model->resident_bytes + model->unread_bytes);
    uint64_t step = to_scale(model, 2 * MIB);

    memset(ret, 0, offsetof(struct report, points));
    ret->method = REPORT_PROBES;
    ret->epoch_ns = 1000000000;
    ret->stall_ns = (uint64_t)(stall * 1e9);
    ret->size_bytes = model->size_bytes;
    ret->held_bytes = held_bytes(model);
    ret->pinned_bytes = model->lies_about_its_floor ? model->size_bytes : model->pinned_bytes;
    ret->allocated_bytes = model->told_bytes = ret->pinned_bytes;
    ret->reloaded_bytes = scale_u64(model->disk_bytes_per_s, stall);
    ret->sampled_waits = (uint64_t)(stall * 300);
    ret->takes_notice = model->takes_notice;
    model->told_s = now_s;

    for (uint64_t depth = model->pattern == READS_IN_A_LOOP ? lacking : min_u64(lacking, step);
         stall > 0 && depth <= lacking && ret->n_points < REPORT_MAX_POINTS - 1; depth += step)
        ret->points[ret->n_points++] =
            (struct report_point){ret->held_bytes + depth, 1000, model->samples_at_each_size ?: 1};
    if (model->lies) {
        ret->stall_ns = 900000000;
        ret->points[ret->n_points++] =
            (struct report_point){model->size_bytes + 10 * step, 1000, 1};
    }
}

bool modelled_guest_send_alarm(struct modelled_guest *model, double now_s)
{
    uint64_t rise = excess_u64(model->pinned_bytes, model->told_bytes);
    double left_s = (double)(model->size_bytes - model->pinned_bytes) * (now_s - model->told_s) /
                    (double)max_u64(rise, 1);

    if (rise < 4 * MIB || left_s > 8)
        return false;

    model->told_bytes = model->pinned_bytes;
    model->told_s = now_s;
    guest_add_alarm(&model->guest, &(struct alarm){model->pinned_bytes}, now_s);
    return true;
}

static void add_ages(const struct modelled_guest *model, struct working_set *set)
{
    double room = (double)excess_u64(model->size_bytes, model->pinned_bytes);
    double bytes = model->pattern == READS_A_STREAM ? 1e18 : (double)model->set_bytes;
    double rate = (double)model->touched_bytes_per_s;

    for (; set->n_ages < 5; set->n_ages++)
        set->used_within_bytes[set->n_ages] =
            (uint64_t)fmin(-bytes * expm1(-rate * age_edge_s(set->n_ages) / bytes), room);
    if (bytes > room && held_bytes(model) >= model->size_bytes)
        set->severity_ms = (uint64_t)(-1e3 * bytes / rate * log1p(-room / bytes));
}

void modelled_guest_send_working_set(struct modelled_guest *model)
{
    if (EXCHANGE(model->guest.needs_look, false)) {
        model->last_seen_set_bytes = 0;
        model->looks++;
    }

    uint64_t set_bytes =
        scale_u64(model->last_seen_set_bytes ?: model->set_bytes, model->surveyed_share);
    struct working_set set = {.from_bytes = model->pinned_bytes,
                              .watched_ms = 3600000,
                              .mapped_bytes = model->mapped_bytes,
                              .code_bytes = model->code_bytes};
    uint64_t steps = model->pattern == READS_AT_RANDOM ? WORKING_SET_MAX_POINTS : 1;

    for (uint64_t i = 1; i <= steps && model->pattern != READS_A_STREAM; i++)
        if (set_bytes * i / steps <= max_u64(model->resident_bytes, model->last_seen_set_bytes))
            set.points[set.n_points++] = (struct working_set_point){
                .size_bytes = set.from_bytes + set_bytes * i / steps,
                .reloaded_bytes = scale_u64(model->disk_bytes_per_s / steps, MISS_COST),
                .guessed_cost_ns = scale_u64(1000000000 / steps, MISS_COST / 2),
            };
    if (model->touched_bytes_per_s)
        add_ages(model, &set);
    evidence_add_working_set(&model->guest.evidence, &set);
}

/* Its set is always hot, and what it reads from its disk passes through all its frames. */
void modelled_guest_send_ages(struct modelled_guest *model, double watched_s, double now_s)
{
    struct page_ages ages = {.sample_bytes = model->max_bytes / 4096, .watched_s = watched_s};

    for (size_t i = 0; i < AGE_BUCKETS; i++)
        ages.used_within_bytes[i] =
            model->resident_bytes +
            min_u64(scale_u64(model->disk_bytes_per_s, model->waiting * age_edge_s(i)),
                    model->stale_bytes);
    host_view_add_ages(&model->guest.evidence.host, &ages, now_s);
}

struct sample modelled_guest_sample(const struct modelled_guest *model, double now_s)
{
    uint64_t used_bytes = model->calls_cache_free ? model->pinned_bytes : held_bytes(model);
    uint64_t swapped_bytes =
        excess_u64(model->backed_bytes, model->guest.limit_bytes ?: UINT64_MAX);
    struct sample sample = {
        .taken_s = now_s,
        .paused = model->is_paused,
        .size_bytes = model->actual_bytes,
        .rss_bytes = qemu_bytes(model) + model->backed_bytes - swapped_bytes,
        .swapped_bytes = swapped_bytes,
        .read_bytes = model->hides_reads ? 0 : model->read_bytes,
        .read_ns = model->hides_reads ? 0 : model->read_ns,
        .stats_stamp = model->stats_stamp,
        .total_bytes = model->deflates_on_oom ? model->max_bytes : model->size_bytes,
        .free_bytes = excess_u64(model->size_bytes, used_bytes),
        .available_bytes = excess_u64(model->size_bytes, model->pinned_bytes),
    };

    if (model->has_unknown_statistics)
        sample.total_bytes = sample.free_bytes = sample.available_bytes = sample.swapped_out_bytes =
            SAMPLE_UNKNOWN;
    return sample;
}

void modelled_guest_send_sample(struct modelled_guest *model, const struct sample *sample)
{
    guest_add_sample(&model->guest, sample);
    if (residency_needs_measuring(&model->guest.residency, sample->taken_s) ||
        model->guest.limit_bytes)
        residency_measure(&model->guest.residency, qemu_bytes(model), sample->taken_s);
}
