#include "policies/sampling.h"

#include <math.h>

#include "policies/guest.h"

/* A calm guest is thus sampled in every third second. */
static const double CALM_AFTER_S = 8;
static const double CALM_REST_S = 2.5;

/* Of its time. A guest that pages a little has smaller jumps all the time. */
static const double STIRRING_WAITING = 0.05;

/* On top of the time between samples. */
static const double FRESH_FOR_S = 4;

/* An agent tells of any change of size, and of a pause by its silence. */
static bool is_at_rest(const struct guest *guest, double now_s)
{
    const struct evidence *evidence = &guest->evidence;

    return guest->mode == GUEST_SCHEDULED && evidence->source > EVIDENCE_STATISTICS &&
           evidence_is_at_rest(evidence) && now_s < evidence->heard_s + 2 &&
           !guest->balloon.moving && !guest->probe.from_bytes && !guest->residency.kept_bytes &&
           !cross_check_has_dispute(&evidence->check);
}

static double rest_s(const struct sampling *sampling)
{
    return fmax(sampling->rest_s, sampling->is_calm ? CALM_REST_S : 1);
}

void sampling_note_sample(struct sampling *sampling, double taken_s)
{
    sampling->latest_s = taken_s;
    sampling->is_calm = sampling->stirred_s > 0 && taken_s > sampling->stirred_s + CALM_AFTER_S;
}

/* A change of phase is told from the disks' reads, which have to be those of the same seconds. */
void sampling_note_report(struct guest *guest, const struct report *report, double now_s)
{
    const struct evidence *evidence = &guest->evidence;

    if (!is_at_rest(guest, now_s) || report->read_back_bytes > 0 ||
        fabs(evidence->waiting - evidence->usual_waiting) > STIRRING_WAITING)
        guest->sampling.stirred_s = now_s;
}

bool sampling_is_due(const struct guest *guest, double now_s)
{
    const struct sampling *sampling = &guest->sampling;

    return !is_at_rest(guest, now_s) || evidence_stall_has_jumped(&guest->evidence) ||
           sampling->stirred_s > sampling->latest_s || rest_s(sampling) <= 1 ||
           now_s > sampling->latest_s + rest_s(sampling);
}

bool sampling_is_fresh(const struct sampling *sampling, double now_s)
{
    return sampling->latest_s > 0 && now_s - sampling->latest_s < rest_s(sampling) + FRESH_FOR_S;
}
