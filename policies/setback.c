#include "policies/setback.h"

#include <math.h>

#include "common/units.h"
#include "model/shrink_estimator.h"

/* Epochs scatter about a loss that was planned. */
static const double SCATTER = 2;
static const double LEAST_EXPECTED = 0.05;

/* The curve takes this long to show where an epoch's reloads lay. */
static const double CURVE_FOLLOWS_IN_S = 3;

/* Real programs lose about twice the time that their reloads take. */
static const double UNSEEN_COST = 2;

/* At first the loss is expected to come again this often, and then as seldom as it has since. */
static const double RECURS_IN_S = 30;

static const double NEGLIGIBLE_RISK = 0.001;

static double still_expected(const struct setback *setback, double now_s)
{
    return RECURS_IN_S / (RECURS_IN_S + fmax(now_s - setback->hurt_s, 0));
}

void setback_add_epoch(struct setback *setback, double lost_s, double epoch_s,
                       uint64_t enough_bytes, double now_s)
{
    if (setback->expected == 0 || lost_s <= setback->expected * epoch_s)
        return;

    setback->lost_s = lost_s + setback->lost_s * still_expected(setback, now_s);
    setback->hurt_s = now_s;
    setback->owed_bytes = max_u64(setback->owed_bytes, enough_bytes);
}

void setback_review(struct setback *setback, double allowed, uint64_t guaranteed_bytes,
                    double now_s)
{
    setback->expected = fmax(SCATTER * allowed, LEAST_EXPECTED);
    if (setback->lost_s == 0)
        return;

    if (now_s < setback->hurt_s + CURVE_FOLLOWS_IN_S) {
        setback->needed_bytes =
            max_u64(setback->needed_bytes, scale_u64(guaranteed_bytes, 1 + RECLAIM_OVERSHOOT));
        return;
    }

    setback->owed_bytes = 0;
    if (setback_risk(setback, now_s) < NEGLIGIBLE_RISK)
        *setback = (struct setback){.expected = setback->expected};
}

double setback_risk(const struct setback *setback, double now_s)
{
    return fmin(UNSEEN_COST * setback->lost_s / RECURS_IN_S * still_expected(setback, now_s), 1);
}
