#include "policies/notice.h"

#include "common/units.h"
#include "common/util.h"
#include "policies/guest.h"

/* Enough for a full collection of a heap, and well short of a balloon's being taken for stuck. A
 * debt waits only for the quickest programs. */
static const double LONGEST_NOTICE_S = 5;
static const double DEBT_NOTICE_S = 0.9;

static const double REPEATED_EVERY_S = 0.9;

static bool takes_notice(const struct guest *guest, double now_s)
{
    const struct evidence *evidence = &guest->evidence;

    return evidence->takes_notice && evidence->source > EVIDENCE_STATISTICS &&
           evidence_is_fresh(evidence, now_s) && balloon_is_shrinking(&guest->balloon);
}

bool notice_is_due(struct guest *guest, double now_s, struct notice *ret)
{
    struct notice_period *period = &guest->notice;

    ret->size_bytes = excess_u64(guest->balloon.target_bytes, guest->evidence.hidden_bytes);
    if (!takes_notice(guest, now_s) ||
        (ret->size_bytes == period->told_bytes && now_s < period->told_s + REPEATED_EVERY_S))
        return false;

    period->told_s = now_s;
    period->told_bytes = ret->size_bytes;
    return true;
}

bool notice_holds_back(struct guest *guest, bool is_hurried, double now_s)
{
    struct balloon *balloon = &guest->balloon;
    double began_s = EXCHANGE(guest->notice.began_s, 0);

    if (!balloon->needs_sending || is_hurried || !takes_notice(guest, now_s))
        return false;

    /* Its time to follow a target begins when it gets one. */
    if (began_s > 0)
        balloon->progress_s = now_s;
    began_s = began_s ?: now_s;
    if (guest->evidence.ready_bytes >= balloon->size_bytes - balloon->target_bytes ||
        now_s >= began_s + (balloon->is_debt ? DEBT_NOTICE_S : LONGEST_NOTICE_S))
        return false;

    guest->notice.began_s = began_s;
    return true;
}
