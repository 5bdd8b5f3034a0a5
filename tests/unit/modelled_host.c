#include "tests/unit/modelled_host.h"

#include "policies/boot.h"
#include "policies/explain.h"
#include "tests/unit/unit.h"

static const uint64_t MAX_BYTES = 768 * MIB;

static const double START_S = 100;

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

    modelled_guest_init(model, size_bytes, MAX_BYTES, pattern, set_bytes);
    guest_init(&model->guest, size_bytes, MAX_BYTES, false, host->now_s);
    return model;
}

static void step_guest(const struct modelled_host *host, struct modelled_guest *model,
                       double weight)
{
    double now_s = host->now_s;
    struct report report;

    if (model->is_hung)
        return;
    if (!model->is_paused)
        modelled_guest_live(model, 1);

    struct sample sample = modelled_guest_sample(model, now_s);
    if (model->is_paused || sampling_is_due(&model->guest, now_s)) {
        modelled_guest_send_sample(model, &sample);
        model->samples++;
    }
    if (model->is_paused)
        return;

    model->throughput += (1 - model->waiting) * weight;
    model->smallest_bytes = min_u64(model->smallest_bytes, model->size_bytes);
    modelled_guest_report(model, now_s, &report);
    if (modelled_guest_speaks(model) && model->has_agent)
        guest_add_report(&model->guest, &report, now_s);
    if (modelled_guest_speaks(model) && model->surveyed_share > 0)
        modelled_guest_send_working_set(model);
    if (host->has_sampler)
        modelled_guest_send_ages(model, now_s - START_S, now_s);
}

uint64_t modelled_host_total_bytes(const struct modelled_host *host)
{
    uint64_t total = 0;

    for (const struct modelled_guest *model = host->guests; model < host->guests + host->n_guests;
         model++)
        total += min_u64(max_u64(model->size_bytes, model->target_bytes),
                         model->guest.limit_bytes ?: UINT64_MAX);
    return total;
}

static void take_target(struct modelled_host *host, struct modelled_guest *model)
{
    struct balloon *balloon = &model->guest.balloon;
    if (!balloon_take_order(balloon))
        return;

    uint64_t had = max_u64(model->size_bytes, model->target_bytes);
    model->target_bytes = balloon->target_bytes;
    model->resizes++;

    if (model->target_bytes < model->size_bytes)
        assert_between(model->target_bytes,
                       max_u64(model->pinned_bytes + 64 * MIB, model->guest.wishes.min_bytes),
                       model->guest.max_bytes);
    if (model->target_bytes > max_u64(had, model->backed_bytes))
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
    boot_note_reset(&model->guest, host->now_s);
    take_target(host, model);
}

void modelled_host_run(struct modelled_host *host, int seconds)
{
    struct guest *guests[MODELLED_MAX_GUESTS];

    for (size_t i = 0; i < host->n_guests; i++) {
        guests[i] = &host->guests[i].guest;
        host->guests[i].throughput = 0;
        host->guests[i].smallest_bytes = host->guests[i].size_bytes;
        host->guests[i].resizes = host->guests[i].looks = host->guests[i].samples = 0;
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
