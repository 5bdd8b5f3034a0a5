#include "model/dram.h"

#include <math.h>

#include "common/units.h"
#include "common/util.h"

/* Short beside any time constant of heat. */
static const double HEAT_STEP_S = 0.25;

static double buffer_idle_watts(const struct dram *dram, size_t dimm)
{
    const struct dram_buffer *buffer = &dram->part->buffer;
    bool is_last = dimm + 1 == dram->n_dimms || (dimm + 1) % buffer->dimms_per_channel == 0;

    return is_last ? buffer->last_idle_watts : buffer->idle_watts;
}

static size_t state_after(const struct dram *dram, double idle_s)
{
    size_t state = 0;

    while (state + 1 < dram->part->n_states && idle_s >= dram->enters_s[state + 1])
        state++;
    return state;
}

static double threshold_s(const struct dram_part *part, size_t state, enum dram_idling idling)
{
    switch (idling) {
    case IDLING_READY:
        return part->states[state].exit_s == 0 ? 0 : INFINITY;
    case IDLING_STATIC:
        return state == part->static_state ? 0 : INFINITY;
    default:
        return part->states[state].after_s;
    }
}

void dram_init(struct dram *dram, const struct dram_part *part, size_t n_ranks,
               enum dram_idling idling)
{
    *dram = (struct dram){
        .part = part,
        .n_ranks = n_ranks,
        .n_dimms = (n_ranks + part->ranks_per_dimm - 1) / part->ranks_per_dimm,
    };

    /* A state is passed over if a deeper one is due sooner. */
    dram->enters_s[part->n_states] = INFINITY;
    for (size_t state = part->n_states; state-- > 1;)
        dram->enters_s[state] = fmin(threshold_s(part, state, idling), dram->enters_s[state + 1]);

    double idle_watts = part->ranks_per_dimm * part->states[state_after(dram, 1)].watts;
    for (size_t i = 0; i < dram->n_dimms; i++)
        dram->dimms[i].temperature =
            dram_steady_temperature(&part->heat, idle_watts, buffer_idle_watts(dram, i));
}

static struct dram_dimm *dimm_of(struct dram *dram, size_t rank)
{
    return &dram->dimms[rank / dram->part->ranks_per_dimm];
}

static void spend(struct dram *dram, size_t rank, size_t state, double from_s, double to_s)
{
    if (to_s <= from_s)
        return;

    dram->in_state_s[state] += to_s - from_s;
    dimm_of(dram, rank)->recent.dram_joules += (to_s - from_s) * dram->part->states[state].watts;
}

static void count_until(struct dram *dram, size_t index, double now_s)
{
    struct dram_rank *rank = &dram->ranks[index];
    double from_s = EXCHANGE(rank->counted_s, max_f64(now_s, rank->counted_s));
    double idle_s = rank->busy_until_s;

    spend(dram, index, 0, from_s, min_f64(now_s, idle_s));
    if (rank->is_resting) {
        spend(dram, index, dram_part_deepest_state(dram->part), max_f64(from_s, idle_s), now_s);
        return;
    }
    for (size_t state = 0; state < dram->part->n_states; state++)
        spend(dram, index, state, max_f64(from_s, idle_s + dram->enters_s[state]),
              min_f64(now_s, idle_s + dram->enters_s[state + 1]));
}

static void step_heat(struct dram *dram, double now_s)
{
    const struct dram_heat *heat = &dram->part->heat;
    double elapsed_s = now_s - EXCHANGE(dram->heated_s, now_s);

    for (size_t rank = 0; rank < dram->n_ranks; rank++)
        count_until(dram, rank, now_s);

    for (size_t i = 0; i < dram->n_dimms; i++) {
        struct dram_dimm *dimm = &dram->dimms[i];
        struct dimm_energy used = EXCHANGE(dimm->recent, (struct dimm_energy){0});

        used.buffer_joules += elapsed_s * buffer_idle_watts(dram, i);
        dimm->earlier.dram_joules += used.dram_joules;
        dimm->earlier.buffer_joules += used.buffer_joules;
        if (elapsed_s > 0 && heat->dram_time_constant_s > 0)
            dram_approach_temperature(heat, &dimm->temperature,
                                      dram_steady_temperature(heat, used.dram_joules / elapsed_s,
                                                              used.buffer_joules / elapsed_s),
                                      elapsed_s);
        dram->hottest_c = fmax(dram->hottest_c, dimm->temperature.dram_c);
    }
}

/* Returns the time that this adds. */
static double extend(double *until_s, double start_s, double end_s)
{
    double from_s = max_f64(*until_s, start_s);

    *until_s = max_f64(*until_s, end_s);
    return *until_s - from_s;
}

static void pass_through_buffers(struct dram *dram, size_t rank, double start_s, double end_s)
{
    const struct dram_buffer *buffer = &dram->part->buffer;
    struct dram_dimm *dimm = dimm_of(dram, rank);
    size_t last = (size_t)(dimm - dram->dimms);

    dimm->recent.buffer_joules += extend(&dimm->local_until_s, start_s, end_s) *
                                  (buffer->local_watts - buffer->forwarding_watts);
    for (size_t i = last - last % buffer->dimms_per_channel; i <= last; i++)
        dram->dimms[i].recent.buffer_joules +=
            extend(&dram->dimms[i].relaying_until_s, start_s, end_s) *
            (buffer->forwarding_watts - buffer_idle_watts(dram, i));
}

static double wake(struct dram *dram, size_t index, double now_s)
{
    struct dram_rank *rank = &dram->ranks[index];
    bool was_resting = EXCHANGE(rank->is_resting, false);
    if (now_s < rank->busy_until_s)
        return 0;

    const struct dram_part *part = dram->part;
    const struct dram_state *state =
        &part->states[was_resting ? dram_part_deepest_state(part)
                                  : state_after(dram, now_s - rank->busy_until_s)];

    /* Waking is counted as active time, and this puts its power right. */
    dimm_of(dram, index)->recent.dram_joules +=
        state->exit_s * (state->exit_watts - part->states[0].watts);
    dram->waking_s += state->exit_s;
    return state->exit_s;
}

double dram_transfer(struct dram *dram, const struct transfer *transfer)
{
    const struct dram_part *part = dram->part;

    if (transfer->start_s >= dram->heated_s + HEAT_STEP_S)
        step_heat(dram, transfer->start_s);
    count_until(dram, transfer->rank, transfer->start_s);

    double wait_s = wake(dram, transfer->rank, transfer->start_s);
    double end_s = transfer->start_s + wait_s + transfer->duration_s;

    dram->busy_s += extend(&dram->ranks[transfer->rank].busy_until_s, transfer->start_s, end_s);
    dram->transferring_s += wait_s + transfer->duration_s;
    dimm_of(dram, transfer->rank)->recent.dram_joules +=
        transfer->bytes / part->bytes_per_s *
        (transfer->writes ? part->write_watts : part->read_watts);
    if (part->buffer.local_watts > 0)
        pass_through_buffers(dram, transfer->rank, transfer->start_s, end_s);
    return wait_s;
}

void dram_rest(struct dram *dram, size_t rank, double now_s)
{
    count_until(dram, rank, now_s);
    dram->ranks[rank].is_resting = true;
}

void dram_finish(struct dram *dram, double end_s, struct dram_totals *ret)
{
    const struct dram_part *part = dram->part;
    bool knows_heat = part->heat.dram_time_constant_s > 0;

    for (size_t i = 0; i < dram->n_ranks; i++)
        end_s = fmax(end_s, dram->ranks[i].busy_until_s);
    step_heat(dram, end_s);

    *ret = (struct dram_totals){
        .elapsed_s = end_s,
        .overlap = fmax(1 - dram->busy_s / dram->transferring_s, 0),
        .waking_s = dram->waking_s,
        .steady_c = knows_heat ? 0 : NAN,
        .hottest_c = knows_heat ? dram->hottest_c : NAN,
    };
    for (size_t state = 0; state < part->n_states; state++)
        ret->in_state[state] = dram->in_state_s[state] / end_s / (double)dram->n_ranks;

    for (const struct dram_dimm *dimm = dram->dimms; dimm < dram->dimms + dram->n_dimms; dimm++) {
        struct dimm_energy used = dimm->earlier;
        struct dimm_temperature steady = dram_steady_temperature(
            &part->heat, used.dram_joules / end_s, used.buffer_joules / end_s);

        ret->joules += used.dram_joules + used.buffer_joules;
        ret->steady_c += steady.dram_c / (double)dram->n_dimms;
    }
}
