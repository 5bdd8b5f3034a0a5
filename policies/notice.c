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

static bool may_be_shrunk(const struct guest *guest, double now_s)
{
    return guest_may_shrink(guest) && evidence_is_fresh(&guest->evidence, now_s);
}

/* A move that is under way would go on meanwhile, so only the first of a series waits. */
void notice_review(struct guest *guest, bool is_hurried, double now_s)
{
    struct balloon *balloon = &guest->balloon;
    double began_s = EXCHANGE(guest->notice.began_s, 0);

    if (EXCHANGE(balloon->is_held_back, false) && !may_be_shrunk(guest, now_s))
        balloon_withdraw(balloon);
    if (!balloon->needs_sending || !balloon->was_at_rest)
        return;

    /* Its time to follow a target, and to get over a shrink, begins when it gets the target. */
    if (began_s > 0)
        balloon->progress_s = now_s;
    if (began_s > 0 && balloon_is_shrinking(balloon))
        balloon->shrunk_s = now_s;
    began_s = began_s ?: now_s;

    balloon->is_held_back =
        !is_hurried && may_be_shrunk(guest, now_s) && takes_notice(guest, now_s) &&
        guest->evidence.ready_bytes < balloon->size_bytes - balloon->target_bytes &&
        now_s < began_s + (balloon->is_debt ? DEBT_NOTICE_S : LONGEST_NOTICE_S);
    guest->notice.began_s = balloon->is_held_back ? began_s : 0;
}
