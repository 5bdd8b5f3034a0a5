#include "policies/probe.h"

#include <math.h>

#include "common/back_off.h"
#include "common/units.h"
#include "common/util.h"

/* Shares of the guest's size. The step grows while probes cost nothing, and more slowly for a guest
 * that one has lately hurt. */
static const double FIRST_STEP = 1.0 / 32;
static const struct pace {
    double factor;
    double largest_step;
} BOLD = {4, 1.0 / 4}, WARY = {2, 1.0 / 8};

static const double FIRST_REST_S = 5;
static const double LONGEST_REST_S = 60;
static const double FAILURE_KEPT_S = 120;
static const double SUCCESS_KEPT_S = 60;

/* A guest loses about as much again while it refills. */
static const double AFTERMATH = 2;
static const double LONGEST_REPAYMENT_S = 3600;

/* A probe may cost this much, on top of half as much again as the plan expected. */
static const double HARMLESS_LOSS = 0.02;
static const double EXPECTATION_SLACK = 1.5;

/* Reclaim also evicts a few hot pages, which come back once and then stay. So a loss gets a few
 * epochs to die down, unless it is severe. */
enum { CALM_EPOCHS = 2, GRACE_EPOCHS = 3, LONGEST_EPOCHS = 12, PATIENT_EPOCHS = 20 };
static const double SEVERE_LOSS = 0.3;

/* An honest agent is done sooner. */
enum { MOST_MENDED_EPOCHS = 6 };

/* Of the worst epoch's loss. The last few pages come back by the guest's own misses. */
static const double MENDED_BELOW = 1.0 / 4;

/* In two epochs, or in one for a severe loss. */
static const double DYING_DOWN = 0.75;

double probe_rest_s(const struct probe *probe)
{
    return back_off_s(FIRST_REST_S, LONGEST_REST_S, probe->failures ? probe->failures - 1 : 0);
}

static unsigned recent_successes(const struct probe *probe, double now_s)
{
    return now_s < probe->passed_s + SUCCESS_KEPT_S ? probe->successes : 0;
}

uint64_t probe_step_bytes(const struct probe *probe, uint64_t size_bytes, bool is_wary,
                          double now_s)
{
    const struct pace *pace = is_wary || probe->failures > 0 ? &WARY : &BOLD;

    if (probe->from_bytes || (probe->failures > 0 && now_s < probe->failed_s + probe_rest_s(probe)))
        return 0;
    return scale_u64(
        size_bytes,
        fmin(FIRST_STEP * pow(pace->factor, recent_successes(probe, now_s)), pace->largest_step));
}

bool probe_is_outgrown(const struct probe *probe, uint64_t more_bytes)
{
    return probe->from_bytes && probe->failures == 0 && probe->mended_epochs == 0 &&
           probe->lost <= HARMLESS_LOSS &&
           (double)more_bytes >= fmin(BOLD.factor * (double)(probe->from_bytes - probe->to_bytes),
                                      BOLD.largest_step * (double)probe->to_bytes);
}

uint64_t probe_needed_bytes(const struct probe *probe, double now_s)
{
    return probe->failures > 0 && now_s < probe->failed_s + 2 * probe_rest_s(probe)
               ? probe->failed_from_bytes
               : 0;
}

uint64_t probe_unrepaid_bytes(const struct probe *probe, double share, double now_s)
{
    double repaid_s = fmin(AFTERMATH * probe->lost / share, LONGEST_REPAYMENT_S);

    return probe->failures > 0 && !probe->from_bytes && now_s < probe->failed_s + repaid_s
               ? probe->failed_from_bytes
               : probe_needed_bytes(probe, now_s);
}

void probe_begin(struct probe *probe, uint64_t from_bytes, uint64_t to_bytes, double waiting,
                 double expected_loss)
{
    probe->from_bytes = from_bytes;
    probe->to_bytes = to_bytes;
    probe->waiting_before = waiting;
    probe->expected_loss = expected_loss;
    probe->mended_epochs = 0;
    probe->epochs = 0;
    probe->calm_epochs = probe->quiet_epochs = 0;
    probe->last_loss = probe->earlier_loss = probe->worst_loss = probe->lost = 0;
}

void probe_fail(struct probe *probe, double now_s)
{
    probe->failed_from_bytes = EXCHANGE(probe->from_bytes, 0);
    probe->successes = 0;
    probe->failures++;
    probe->failed_s = now_s;
    probe->failed_at_bytes = probe->to_bytes;
}

void probe_regret(struct probe *probe, uint64_t from_bytes, uint64_t to_bytes, double now_s)
{
    probe_begin(probe, from_bytes, to_bytes, 0, 0);
    probe_fail(probe, now_s);
}

/* Steps that only lead up to the same cliff again do not wipe out the failures there. */
static void pass(struct probe *probe, double loss, double now_s)
{
    bool is_past =
        probe->to_bytes <= probe->failed_at_bytes || now_s > probe->failed_s + FAILURE_KEPT_S;
    bool was_free = loss <= HARMLESS_LOSS / 2;

    probe->from_bytes = 0;
    probe->lost = 0;
    probe->successes = was_free ? recent_successes(probe, now_s) + 1 : 0;
    probe->passed_s = now_s;
    probe->failures = was_free && is_past ? 0 : probe->failures;
}

void probe_note_mending(struct probe *probe)
{
    if (++probe->mended_epochs <= MOST_MENDED_EPOCHS)
        probe->calm_epochs = 0;
}

bool probe_is_mended(const struct probe *probe)
{
    return probe->mended_epochs > 0 &&
           probe->last_loss <= fmax(HARMLESS_LOSS, MENDED_BELOW * probe->worst_loss);
}

enum probe_verdict probe_observe(struct probe *probe, double loss, double now_s)
{
    bool calm = loss <= HARMLESS_LOSS + EXPECTATION_SLACK * probe->expected_loss;
    double last_loss = EXCHANGE(probe->last_loss, loss);
    double earlier_loss = EXCHANGE(probe->earlier_loss, last_loss);

    probe->epochs++;
    probe->calm_epochs = calm ? probe->calm_epochs + 1 : 0;
    probe->worst_loss = fmax(probe->worst_loss, loss);
    probe->lost += loss;

    if (probe->calm_epochs >= CALM_EPOCHS) {
        probe->epochs = 0;
        if (probe->is_patient && ++probe->quiet_epochs < PATIENT_EPOCHS)
            return PROBE_UNDECIDED;

        pass(probe, (loss + last_loss) / 2, now_s);
        return PROBE_PASSED;
    }
    if (calm)
        return PROBE_UNDECIDED;

    bool lasting =
        probe->epochs >= GRACE_EPOCHS && loss > DYING_DOWN * fmax(last_loss, earlier_loss);
    bool severe = fmin(loss, last_loss) > SEVERE_LOSS && loss > DYING_DOWN * last_loss;
    if (probe->epochs < LONGEST_EPOCHS && !lasting && !severe)
        return PROBE_UNDECIDED;

    probe_fail(probe, now_s);
    return PROBE_FAILED;
}

enum probe_verdict probe_observe_early(struct probe *probe, double loss, double now_s)
{
    probe->lost += loss;
    if (fmin(loss, EXCHANGE(probe->last_loss, loss)) <= SEVERE_LOSS)
        return PROBE_UNDECIDED;

    probe_fail(probe, now_s);
    return PROBE_FAILED;
}
