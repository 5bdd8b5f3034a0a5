#pragma once

#include <math.h>

/* How long to wait after a failure that @earlier ones have preceded. It doubles with each. */
static inline double back_off_s(double first_s, double longest_s, unsigned earlier)
{
    return fmin(first_s * exp2(earlier), longest_s);
}
