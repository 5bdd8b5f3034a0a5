/* A need from day to day: how high it goes, and where it is heading. */
#pragma once

#include <stddef.h>

/* Each array has a day's peak, from the latest day back, or NAN for a day that was not seen. */

/* What nine days in ten stay within, with the latest day and any weekly peak. NAN if none was seen.
 * Spoils @peaks.
 */
double days_busy_level(double *peaks, size_t n_days);

/* A shorter time would take the week's rhythm for a trend. */
enum { TREND_LEAST_DAYS = 7, TREND_MOST_DAYS = 90 };

/* Over the latest TREND_MOST_DAYS. 0 unless it stands out from the scatter, and NAN with too few
 * days. */
double days_growth_per_day(const double *peaks, size_t n_days);
