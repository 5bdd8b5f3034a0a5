#include "policies/arrears.h"

#include <math.h>

#include "common/units.h"

static const double LONGEST_REPAYMENT_S = 3600;

/* Or under a guarantee of 100% nothing would ever be repaid. */
static const double LEAST_ALLOWED = 0.008;

/* A shrink can evict the hot pages, which come back once. */
static const double PARDONED_S = 2.5;

void arrears_settle(struct arrears *arrears, double elapsed_s, double allowed,
                    uint64_t guaranteed_bytes)
{
    allowed = fmax(allowed, LEAST_ALLOWED);
    arrears->lost_s =
        fmin(fmax(arrears->lost_s - allowed * elapsed_s, 0), allowed * LONGEST_REPAYMENT_S);

    if (arrears->lost_s > (arrears->kept_bytes ? 0 : PARDONED_S))
        arrears->kept_bytes = max_u64(arrears->kept_bytes, guaranteed_bytes);
    else
        arrears->kept_bytes = 0;
}
