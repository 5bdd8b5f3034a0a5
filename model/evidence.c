#include "model/evidence.h"

#include <math.h>
#include <string.h>

#include "common/units.h"
#include "common/util.h"

/* Sources speak once a second. This allows for a few late or lost messages. */
static const double FRESH_FOR_S = 5;

/* Sooner, so that a guest whose agent stops does not seem to fall silent. */
static const double STATISTICS_TAKE_OVER_S = 3;

/* A longer epoch spans a pause or a suspend, and says nothing about the workload. */
static const double LONGEST_EPOCH_S = 10;
static const double SHORTEST_EPOCH_S = 0.1;

static const double WAITING_SMOOTHING = 0.4;

/* Over the short average, which has the jump in it. */
static const double JUMP = 1.4;
static const double SMALLEST_JUMP = 0.01;

/* Without a ghost queue a loss is a difference of two measurements, each about this noisy. */
static const double COUNTER_NOISE = 0.1;

static const double SATURATED_WAITING = 0.75;

/* Of the size. A full guest has less to spare than this. */
static const double SOME_FREE = 0.02;

static const double DOUBT_LASTS_S = 600;

/* From one working set to the next, foreseen reloads do not fall to this share by chance. */
static const double PHASE_ENDS_BELOW = 0.5;
static const double LOOK_TAKES_S = 8;

/* A working set that foresees less than this share of the remembered reloads is blind to them. */
static const double SAME_REUSE_FROM = 0.25;

/* The deepest of this many reloads is deeper than about 97% of all. */
enum { SAMPLES_FOR_A_BOUND = 32 };

/* Statistics are up to a second older than the size that comes with them. */
enum { SAMPLES_TO_REST = 2 };

/* Samples that follow a moving balloon come far more often than statistics do. */
static const double SAMPLES_APART_S = 0.6;

/* Reclaim makes a small swing of its own, which is allowed for already. */
uint64_t evidence_swing_bytes(const struct evidence *evidence)
{
    uint64_t bytes = evidence->swing.bytes;

    return bytes > scale_u64(evidence->held_bytes, RECLAIM_OVERSHOOT) ? bytes : 0;
}

bool evidence_is_at_rest(const struct evidence *evidence)
{
    return evidence->samples_at_size >= SAMPLES_TO_REST;
}

static void use_source(struct evidence *evidence, enum evidence_source source, double now_s)
{
    if (source != evidence->source) {
        evidence->ghosts = (struct ghost_estimator){0};
        evidence->recent = (struct recent_reloads){0};
        evidence->shrinks = (struct shrink_estimator){0};
        evidence->counters = (struct counter_estimator){0};
        evidence->swing = (struct swing){0};
        evidence->allocated_bytes = evidence->told_at_bytes = 0;
    }
    evidence->source = source;
    evidence->heard_s = now_s;
}

static uint64_t size_now_bytes(const struct evidence *evidence)
{
    return evidence->source == EVIDENCE_STATISTICS
               ? evidence->sample.size_bytes
               : evidence->agent_size_bytes + evidence->hidden_bytes;
}

static void end_epoch(struct evidence *evidence, double epoch_s, double waiting, uint64_t refilled)
{
    /* An average that began at 0 would go on rising, and the first probe would be blamed. */
    double smoothing = fmax(WAITING_SMOOTHING, 1.0 / (evidence->epochs + 1.0));

    evidence->waiting = waiting;
    evidence->usual_waiting += smoothing * (waiting - evidence->usual_waiting);
    evidence->refill_bytes_per_s +=
        smoothing * ((double)refilled / epoch_s - evidence->refill_bytes_per_s);
    evidence->epochs++;
    swing_add_epoch(&evidence->swing, evidence->held_bytes, size_now_bytes(evidence));

    if (evidence->source != EVIDENCE_AGENT_PROBES)
        counter_estimator_add(&evidence->counters, epoch_s, waiting, evidence->held_bytes);
}

static void take_claim(struct evidence *evidence, uint64_t pinned_bytes, double now_s)
{
    evidence->claimed_pinned_bytes = min_u64(pinned_bytes, SIZE_LIMIT);
    evidence->pinned_bytes =
        cross_check_add_claim(&evidence->check, evidence->claimed_pinned_bytes, now_s);
}

/* To the host's terms. */
static void translate_report(const struct evidence *evidence, const struct report *report,
                             struct report *ret)
{
    memcpy(ret, report, offsetof(struct report, points) + report->n_points * sizeof *ret->points);
    ret->held_bytes = min_u64(report->held_bytes, report->size_bytes) + evidence->hidden_bytes;
    ret->pinned_bytes += evidence->hidden_bytes;
    ret->reach_bytes += evidence->hidden_bytes;
    for (size_t i = 0; i < ret->n_points; i++)
        ret->points[i].size_bytes += evidence->hidden_bytes / MIB * MIB;
}

bool evidence_add_report(struct evidence *evidence, const struct report *report,
                         uint64_t size_bytes, double now_s)
{
    double epoch_s = (double)report->epoch_ns / 1e9;
    if (epoch_s < SHORTEST_EPOCH_S || epoch_s > LONGEST_EPOCH_S)
        return false;

    use_source(evidence,
               report->method == REPORT_PROBES ? EVIDENCE_AGENT_PROBES : EVIDENCE_AGENT_COUNTERS,
               now_s);
    if (EXCHANGE(evidence->agent_size_bytes, report->size_bytes) != report->size_bytes)
        evidence->samples_at_size = 0;
    if (evidence_is_at_rest(evidence))
        evidence->hidden_bytes = excess_u64(size_bytes, report->size_bytes);

    struct report translated;
    translate_report(evidence, report, &translated);
    evidence->held_bytes = translated.held_bytes;
    take_claim(evidence, translated.pinned_bytes, now_s);
    evidence->allocated_bytes = report->allocated_bytes;
    evidence->takes_notice = report->takes_notice;
    evidence->ready_bytes = report->ready_bytes;
    cross_check_add_stall(&evidence->check, (double)report->stall_ns / 1e9, report->reloaded_bytes);
    evidence->reach_bytes = translated.reach_bytes;
    if (evidence->source == EVIDENCE_AGENT_PROBES) {
        ghost_estimator_add(&evidence->ghosts, &translated);
        recent_reloads_add_report(&evidence->recent, &translated);
        shrink_estimator_add_report(&evidence->shrinks, &translated);
    }
    end_epoch(evidence, epoch_s, (double)report->stall_ns / (double)report->epoch_ns,
              report->reloaded_bytes);
    return true;
}

/* What the working set foresees for the sizes whose costs the ghost queue remembers. */
static double foreseen_where_remembered(const struct evidence *evidence)
{
    return shrink_estimator_reloads_at(&evidence->shrinks, grid_edge(evidence->ghosts.first_kept)) -
           shrink_estimator_reloads_at(&evidence->shrinks, evidence->held_bytes);
}

void evidence_add_working_set(struct evidence *evidence, const struct working_set *set)
{
    if (evidence->source != EVIDENCE_AGENT_PROBES)
        return;

    double before = foreseen_where_remembered(evidence);
    shrink_estimator_add_set(&evidence->shrinks, set,
                             evidence->hidden_bytes + evidence_swing_bytes(evidence));
    double after = foreseen_where_remembered(evidence);

    /* Both saw the same reuse, and it is over. */
    if (evidence->heard_s < evidence->asked_until_s && after < PHASE_ENDS_BELOW * before &&
        before > SAME_REUSE_FROM * ghost_estimator_remembered_reloads(&evidence->ghosts))
        ghost_estimator_doubt(&evidence->ghosts, after / before);
}

void evidence_add_alarm(struct evidence *evidence, const struct alarm *alarm, double now_s)
{
    if (evidence->source <= EVIDENCE_STATISTICS || evidence->allocated_bytes == 0)
        return;

    uint64_t was_bytes = EXCHANGE(evidence->allocated_bytes, alarm->allocated_bytes);
    take_claim(evidence,
               evidence->claimed_pinned_bytes + excess_u64(alarm->allocated_bytes, was_bytes),
               now_s);
}

/* The free memory that a kernel keeps even when it is starved, erring high. With transparent huge
 * pages Linux keeps 7% of a small guest. */
static uint64_t kernel_reserve_bytes(uint64_t max_bytes)
{
    return min_u64(max_bytes / 10, 128 * MIB + max_bytes / 256);
}

static bool has_new_statistics(const struct sample *sample, const struct sample *last,
                               uint64_t max_bytes)
{
    return sample->stats_stamp != SAMPLE_UNKNOWN && sample->stats_stamp != last->stats_stamp &&
           last->taken_s > 0 && sample->free_bytes <= max_bytes;
}

/* New statistics date from after the last sample. Where the balloon counts against MemTotal, that
 * shows how much of a grant had arrived by then. */
static void date_statistics(struct evidence *evidence, const struct sample *last)
{
    const struct sample *sample = &evidence->sample;
    uint64_t arrived = sample_counted_since(sample->total_bytes, last->total_bytes);

    evidence->told_at_bytes =
        min_u64(max_u64(evidence->told_at_bytes + arrived, last->size_bytes), sample->size_bytes);
}

static void read_statistics(struct evidence *evidence, const struct sample *last,
                            uint64_t max_bytes)
{
    const struct sample *sample = &evidence->sample;
    bool follows_silence = evidence->epochs > 0 && !evidence_is_fresh(evidence, sample->taken_s);

    use_source(evidence, EVIDENCE_STATISTICS, sample->taken_s);
    date_statistics(evidence, last);

    /* Counted down from the size, as MemTotal means two things: see deflate-on-oom. */
    uint64_t spare = excess_u64(sample->free_bytes, kernel_reserve_bytes(max_bytes));
    uint64_t available = sample->available_bytes <= max_bytes ? sample->available_bytes : spare;
    uint64_t pinned = excess_u64(sample->size_bytes, available);

    /* More than it has: either these or the size are wrong. */
    if (available > sample->size_bytes && evidence_is_at_rest(evidence))
        pinned = sample->size_bytes;

    if (sample_counted_since(sample->swapped_out_bytes, last->swapped_out_bytes) > 0)
        evidence->swapped_s = sample->taken_s;

    if (evidence_is_at_rest(evidence)) {
        evidence->held_bytes = excess_u64(sample->size_bytes, evidence->free_is_cache ? 0 : spare);
        evidence->pinned_bytes = evidence->allocated_bytes = pinned;
        return;
    }

    /* A guest that keeps growing is never at rest, since it keeps being granted. This errs low, so
     * a rise is real. After a silence there is nothing better than the present size. */
    uint64_t least = excess_u64(evidence->told_at_bytes, available);

    evidence->pinned_bytes = max_u64(evidence->pinned_bytes, follows_silence ? pinned : least);
    if (evidence->allocated_bytes)
        evidence->allocated_bytes = follows_silence ? 0 : max_u64(evidence->allocated_bytes, least);
}

static void check_agent(struct evidence *evidence, const struct sample *last, uint64_t max_bytes)
{
    const struct sample *sample = &evidence->sample;
    uint64_t read_bytes = sample_counted_since(sample->read_bytes, last->read_bytes);

    cross_check_add_reads(&evidence->check, read_bytes, sample->taken_s);
    evidence->recent.read_bytes_per_s =
        (double)read_bytes / fmax(sample->taken_s - last->taken_s, SHORTEST_EPOCH_S);

    /* With more available than its size, it is the size that is wrong. */
    if (has_new_statistics(sample, last, max_bytes) &&
        sample->available_bytes <= sample->size_bytes)
        cross_check_add_statistics(&evidence->check, sample->size_bytes, sample->available_bytes,
                                   evidence->samples_since_shrink < SAMPLES_TO_REST,
                                   evidence->claimed_pinned_bytes, sample->taken_s);
}

bool evidence_add_sample(struct evidence *evidence, const struct sample *sample, uint64_t max_bytes)
{
    struct sample last = evidence->sample;

    if (sample->taken_s < last.taken_s + SAMPLES_APART_S && sample->paused == last.paused) {
        evidence->samples_at_size *= sample->size_bytes == last.size_bytes;
        return false;
    }

    evidence->sample = *sample;
    evidence->samples_at_size =
        sample->size_bytes == last.size_bytes ? evidence->samples_at_size + 1 : 0;
    evidence->samples_since_shrink =
        sample->size_bytes < last.size_bytes ? 0 : evidence->samples_since_shrink + 1;
    host_view_add_sample(&evidence->host, sample, &last);

    bool agent_speaks = evidence->source > EVIDENCE_STATISTICS &&
                        sample->taken_s - evidence->heard_s < STATISTICS_TAKE_OVER_S;
    if (agent_speaks)
        check_agent(evidence, &last, max_bytes);
    if (agent_speaks || sample->paused || last.paused)
        return false;

    if (has_new_statistics(sample, &last, max_bytes))
        read_statistics(evidence, &last, max_bytes);

    double epoch_s = sample->taken_s - last.taken_s;
    if (evidence->source != EVIDENCE_STATISTICS || !evidence_is_fresh(evidence, sample->taken_s) ||
        evidence->held_bytes == 0 || evidence->samples_at_size <= SAMPLES_TO_REST ||
        epoch_s > LONGEST_EPOCH_S)
        return false;

    end_epoch(evidence, epoch_s,
              (double)sample_counted_since(sample->read_ns, last.read_ns) / 1e9 / epoch_s,
              sample_counted_since(sample->read_bytes, last.read_bytes));
    return true;
}

bool evidence_is_fresh(const struct evidence *evidence, double now_s)
{
    return evidence->source != EVIDENCE_NONE && now_s - evidence->heard_s < FRESH_FOR_S;
}

bool evidence_stall_has_jumped(const struct evidence *evidence)
{
    return evidence->waiting > fmax(JUMP * evidence->usual_waiting, SMALLEST_JUMP);
}

bool evidence_hides_reads(const struct evidence *evidence)
{
    return evidence->source == EVIDENCE_STATISTICS &&
           (evidence->sample.read_ns == SAMPLE_UNKNOWN || evidence->sample.read_bytes == 0);
}

bool evidence_hides_losses(const struct evidence *evidence)
{
    return evidence_hides_reads(evidence) || (evidence->source != EVIDENCE_AGENT_PROBES &&
                                              evidence->usual_waiting > SATURATED_WAITING);
}

void evidence_doubt(struct evidence *evidence)
{
    evidence->doubted_until_s = evidence->heard_s + DOUBT_LASTS_S;
}

void evidence_expect_a_change(struct evidence *evidence)
{
    evidence->asked_until_s = evidence->heard_s + LOOK_TAKES_S;
}

void evidence_shrink_hurt(struct evidence *evidence, uint64_t size_bytes, double waiting)
{
    double taken = (double)max_u64(excess_u64(size_bytes, evidence->sample.size_bytes), MIB);

    if (evidence->source != EVIDENCE_AGENT_PROBES)
        counter_estimator_learn(&evidence->counters,
                                (counter_cost(evidence->waiting) - counter_cost(waiting)) / taken);
    if (evidence->source == EVIDENCE_STATISTICS &&
        evidence->held_bytes < scale_u64(evidence->sample.size_bytes, 1 - SOME_FREE))
        evidence->free_is_cache = true;
    host_view_shrink_hurt(&evidence->host, evidence->sample.taken_s);
    evidence_doubt(evidence);
}

const struct working_set *evidence_working_set(const struct evidence *evidence)
{
    return evidence->shrinks.set.from_bytes ? &evidence->shrinks.set : NULL;
}

uint64_t evidence_filled_bytes(const struct evidence *evidence)
{
    return scale_u64(evidence->held_bytes + evidence_swing_bytes(evidence), 1 + RECLAIM_OVERSHOOT);
}

uint64_t evidence_in_use_bytes(const struct evidence *evidence)
{
    uint64_t filled = evidence_filled_bytes(evidence);
    uint64_t in_use =
        filled - host_view_unused_bytes(&evidence->host, filled, evidence->pinned_bytes,
                                        evidence->usual_waiting);

    return in_use < scale_u64(evidence->held_bytes, 1 - SOME_FREE) ? in_use : filled;
}

static double lost_below(const struct evidence *evidence, const struct report *report,
                         uint64_t size_bytes)
{
    return report_stall_avoided_at(report, excess_u64(size_bytes, evidence->hidden_bytes));
}

double evidence_loss_since(const struct evidence *evidence, const struct report *report,
                           uint64_t size_bytes, double waiting)
{
    /* A few slow reloads can fill an epoch without one of them being sampled. */
    if (report && evidence->source == EVIDENCE_AGENT_PROBES)
        return report->n_points > 0 || report->beyond_cost_ns > 0
                   ? lost_below(evidence, report, size_bytes)
                   : fmax(evidence->waiting - waiting, 0);

    double before = counter_cost(waiting) * (1 + COUNTER_NOISE);
    return fmax(1 - (1 + before) / (1 + counter_cost(evidence->waiting)), 0);
}

uint64_t evidence_deepest_reload_below(const struct evidence *evidence, const struct report *report,
                                       uint64_t size_bytes)
{
    uint64_t deepest = 0;

    for (size_t i = 0; i < report->n_points; i++) {
        uint64_t bytes = report->points[i].size_bytes + evidence->hidden_bytes;
        if (bytes <= size_bytes)
            deepest = max_u64(deepest, bytes);
    }
    return scale_u64(deepest, 1 + RECLAIM_OVERSHOOT);
}

uint64_t evidence_size_without_loss(const struct evidence *evidence, const struct report *report)
{
    uint64_t samples = 0;

    if (!report || evidence->source != EVIDENCE_AGENT_PROBES || report->beyond_reloads > 0)
        return UINT64_MAX;

    for (size_t i = 0; i < report->n_points; i++)
        samples += report->points[i].reloads;
    return samples < SAMPLES_FOR_A_BOUND
               ? UINT64_MAX
               : evidence_deepest_reload_below(evidence, report, UINT64_MAX);
}

double evidence_lost_below_s(const struct evidence *evidence, const struct report *report,
                             uint64_t size_bytes)
{
    return lost_below(evidence, report, size_bytes) * (double)report->epoch_ns / 1e9;
}
