#include "tests/unit/modelled_host.h"

#include "policies/explain.h"
#include "tests/unit/unit.h"

static const uint64_t MAX_BYTES = 768 * MIB;
static const uint64_t DISK_BYTES_PER_S = 40 * MIB;

static const double START_S = 100;

/* The stall for each second of work when every read misses. */
static const double MISS_COST = 6;

void modelled_host_init(struct modelled_host *host, uint64_t pool_bytes)
{
    *host = (struct modelled_host){
        .controller = {&POLICY_UTILITY,
                       {pool_bytes, .idle_tax = 0.75},
                       .share_guarantee = 0.9,
                       .manual_hold_s = 3600},
        .now_s = START_S,
    };
}

struct modelled_guest *modelled_host_add(struct modelled_host *host, uint64_t size_bytes,
                                         enum modelled_pattern pattern, uint64_t set_bytes)
{
    struct modelled_guest *model = &host->guests[host->n_guests++];

    *model = (struct modelled_guest){
        .pattern = pattern,
        .set_bytes = set_bytes,
        .pinned_bytes = 100 * MIB,
        .balloon_bytes_per_s = 200 * MIB,
        .has_agent = true,
        .size_bytes = size_bytes,
        .target_bytes = size_bytes,
        .actual_bytes = size_bytes,
        .read_bytes = MIB,
        .resident_bytes = set_bytes,
        .stale_bytes = MAX_BYTES,
    };
    guest_init(&model->guest, size_bytes, MAX_BYTES, false, host->now_s);
    return model;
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

static uint64_t held_bytes(const struct modelled_guest *model)
{
    return model->pinned_bytes + model->resident_bytes + model->stale_bytes;
}

/* Returns the share of the second that it waited. */
static double live_a_second(struct modelled_guest *model)
{
    uint64_t was_bytes = model->size_bytes;

    model->size_bytes =
        clamp_u64(model->target_bytes, excess_u64(model->size_bytes, model->balloon_bytes_per_s),
                  model->size_bytes + model->balloon_bytes_per_s);
    if (model->size_bytes != was_bytes)
        model->actual_bytes = model->size_bytes;

    uint64_t room = excess_u64(model->size_bytes, model->pinned_bytes);
    double cost = MISS_COST * miss_ratio(model, min_u64(model->resident_bytes, room));
    double waiting = cost / (1 + cost);
    uint64_t read = scale_u64(DISK_BYTES_PER_S, waiting);

    model->stale_bytes += model->pattern == READS_A_STREAM ? read : 0;
    model->resident_bytes = min_u64(model->resident_bytes + read, min_u64(model->set_bytes, room));
    model->stale_bytes = min_u64(model->stale_bytes, room - model->resident_bytes);
    model->read_bytes += read;
    model->read_ns += (uint64_t)(waiting * 1e9);
    return waiting;
}

static void send_report(struct modelled_guest *model, double waiting, double now_s)
{
    double stall = model->pattern == READS_A_STREAM ? 0 : waiting;
    uint64_t lacking = excess_u64(model->set_bytes, model->resident_bytes);
    struct report report = {
        .method = REPORT_PROBES,
        .epoch_ns = 1000000000,
        .stall_ns = (uint64_t)(stall * 1e9),
        .size_bytes = model->size_bytes,
        .held_bytes = held_bytes(model),
        .pinned_bytes = model->pinned_bytes,
        .reloaded_bytes = scale_u64(DISK_BYTES_PER_S, stall),
        .sampled_waits = (uint64_t)(stall * 300),
    };

    uint64_t first = model->pattern == READS_IN_A_LOOP ? lacking : min_u64(lacking, 2 * MIB);
    for (uint64_t depth = first; stall > 0 && depth <= lacking; depth += 2 * MIB)
        report.points[report.n_points++] =
            (struct report_point){report.held_bytes + depth, 1000, 1};
    if (model->lies) {
        report.stall_ns = 900000000;
        report.points[report.n_points++] =
            (struct report_point){model->size_bytes + 20 * MIB, 1000, 1};
    }
    guest_add_report(&model->guest, &report, now_s);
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

static void send_working_set(struct modelled_guest *model)
{
    if (EXCHANGE(model->guest.needs_look, false)) {
        model->last_seen_set_bytes = 0;
        model->looks++;
    }

    uint64_t set_bytes =
        scale_u64(model->last_seen_set_bytes ?: model->set_bytes, model->surveyed_share);
    struct working_set set = {.from_bytes = model->pinned_bytes, .watched_ms = 3600000};
    uint64_t steps = model->pattern == READS_AT_RANDOM ? WORKING_SET_MAX_POINTS : 1;

    for (uint64_t i = 1; i <= steps && model->pattern != READS_A_STREAM; i++)
        if (set_bytes * i / steps <= max_u64(model->resident_bytes, model->last_seen_set_bytes))
            set.points[set.n_points++] = (struct working_set_point){
                .size_bytes = set.from_bytes + set_bytes * i / steps,
                .reloaded_bytes = scale_u64(DISK_BYTES_PER_S / steps, MISS_COST),
                .guessed_cost_ns = scale_u64(1000000000 / steps, MISS_COST / 2),
            };
    if (model->touched_bytes_per_s)
        add_ages(model, &set);
    evidence_add_working_set(&model->guest.evidence, &set);
}

/* Its set is always hot, and what it reads from its disk passes through all its frames. */
static void send_ages(struct modelled_guest *model, double waiting, double now_s)
{
    struct page_ages ages = {.sample_bytes = MAX_BYTES / 4096, .watched_s = now_s - START_S};

    for (size_t i = 0; i < AGE_BUCKETS; i++)
        ages.used_within_bytes[i] =
            min_u64(model->resident_bytes + scale_u64(DISK_BYTES_PER_S, waiting * age_edge_s(i)),
                    model->resident_bytes + model->stale_bytes);
    host_view_add_ages(&model->guest.evidence.host, &ages, now_s);
}

static void send_sample(struct modelled_guest *model, double now_s)
{
    uint64_t used_bytes = model->calls_cache_free ? model->pinned_bytes : held_bytes(model);

    guest_add_sample(&model->guest,
                     &(struct sample){
                         .taken_s = now_s,
                         .paused = model->is_paused,
                         .size_bytes = model->actual_bytes,
                         .read_bytes = model->hides_reads ? 0 : model->read_bytes,
                         .read_ns = model->hides_reads ? 0 : model->read_ns,
                         .stats_stamp = model->stats_stamp,
                         .free_bytes = excess_u64(model->size_bytes, used_bytes),
                         .available_bytes = excess_u64(model->size_bytes, model->pinned_bytes),
                     });
}

static void step_guest(const struct modelled_host *host, struct modelled_guest *model,
                       double weight)
{
    double now_s = host->now_s;

    if (model->is_hung)
        return;
    if (model->is_paused) {
        send_sample(model, now_s);
        return;
    }

    double waiting = live_a_second(model);
    bool speaks = model->size_bytes >= model->silent_below_bytes;

    model->throughput += (1 - waiting) * weight;
    model->smallest_bytes = min_u64(model->smallest_bytes, model->size_bytes);
    model->stats_stamp += speaks;
    send_sample(model, now_s);
    if (speaks && model->has_agent)
        send_report(model, waiting, now_s);
    if (speaks && model->surveyed_share > 0)
        send_working_set(model);
    if (host->has_sampler)
        send_ages(model, waiting, now_s);
}

uint64_t modelled_host_total_bytes(const struct modelled_host *host)
{
    uint64_t total = 0;

    for (size_t i = 0; i < host->n_guests; i++)
        total += max_u64(host->guests[i].size_bytes, host->guests[i].target_bytes);
    return total;
}

static void take_target(struct modelled_host *host, struct modelled_guest *model)
{
    struct balloon *balloon = &model->guest.balloon;
    if (!EXCHANGE(balloon->needs_sending, false))
        return;

    uint64_t had = max_u64(model->size_bytes, model->target_bytes);
    model->target_bytes = balloon->target_bytes;
    model->resizes++;

    if (model->target_bytes < model->size_bytes)
        assert_between(model->target_bytes,
                       max_u64(model->pinned_bytes + 64 * MIB, model->guest.wishes.min_bytes),
                       MAX_BYTES);
    if (model->target_bytes > had)
        assert_between(modelled_host_total_bytes(host), 0, host->controller.terms.pool_bytes);
}

void assert_explained(const struct modelled_host *host, const struct modelled_guest *model,
                      const char *state, const char *words)
{
    struct explanation why;

    explain_guest(&host->controller, &model->guest, host->now_s, &why);
    assert_string_equal(why.state, state);
    assert_contains(why.reason, words);
}

void modelled_guest_reboot(struct modelled_host *host, struct modelled_guest *model)
{
    model->size_bytes = MAX_BYTES;
    guest_rebooted(&model->guest, host->now_s);
    take_target(host, model);
}

void modelled_host_run(struct modelled_host *host, int seconds)
{
    struct guest *guests[MODELLED_MAX_GUESTS];

    for (size_t i = 0; i < host->n_guests; i++) {
        guests[i] = &host->guests[i].guest;
        host->guests[i].throughput = 0;
        host->guests[i].smallest_bytes = host->guests[i].size_bytes;
        host->guests[i].resizes = host->guests[i].looks = 0;
    }

    for (int second = 0; second < seconds; second++) {
        host->now_s++;
        for (size_t i = 0; i < host->n_guests; i++) {
            step_guest(host, &host->guests[i], 1.0 / seconds);
            take_target(host, &host->guests[i]);
        }

        assert_int_equal(controller_step(&host->controller, guests, host->n_guests, host->now_s),
                         0);
        for (size_t i = 0; i < host->n_guests; i++)
            take_target(host, &host->guests[i]);
    }
}
