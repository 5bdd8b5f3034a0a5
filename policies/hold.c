#include "policies/hold.h"

#include <math.h>

/* A balloon that goes on in the same direction after less than this is still on one way. */
static const double SAME_RESIZE_S = 4;

/* A person may need a few tries. A manager comes back again and again. */
enum { RESIZES_OF_A_MANAGER = 4 };
static const double CLOSE_TOGETHER_S = 120;
static const double CONTESTED_FOR_S = 600;

void hold_note_resize(struct hold *hold, bool grew, double asked_s, double now_s)
{
    double since_s = now_s - hold->resized_s;
    bool is_another = since_s > SAME_RESIZE_S || asked_s >= hold->resized_s;

    if (since_s > CLOSE_TOGETHER_S)
        hold->resizes = 0;

    /* A guest that grows again and again may only be running out of memory. */
    hold->resizes += hold->resizes == 0 || grew != hold->grew || (!grew && is_another);
    hold->resized_s = now_s;
    hold->grew = grew;

    if (hold->resizes >= RESIZES_OF_A_MANAGER)
        hold->reason = HOLD_CONTESTED;
    else if (hold->reason == HOLD_NONE || hold->reason == HOLD_RELEASED)
        hold->reason = HOLD_RESIZED;
}

double hold_until_s(const struct hold *hold, double manual_s)
{
    if (hold->reason == HOLD_CONTESTED)
        return hold->resized_s + fmax(manual_s, CONTESTED_FOR_S);
    return hold->reason == HOLD_RESIZED ? hold->resized_s + manual_s : INFINITY;
}
