#include "policies/arrears.h"

#include <math.h>

#include "common/units.h"

static const double LONGEST_REPAYMENT_S = 3600;

/* Any shrink evicts a few hot pages, which come back once. */
static const double PARDONED_S = 1;

void arrears_settle(struct arrears *arrears, double elapsed_s, double allowed,
                    uint64_t guaranteed_bytes)
{
    arrears->lost_s =
        fmin(fmax(arrears->lost_s - allowed * elapsed_s, 0), allowed * LONGEST_REPAYMENT_S);

    if (arrears->lost_s > (arrears->kept_bytes ? 0 : PARDONED_S))
        arrears->kept_bytes = max_u64(arrears->kept_bytes, guaranteed_bytes);
    else
        arrears->kept_bytes = 0;
}
