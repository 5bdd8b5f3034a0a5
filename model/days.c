#include "model/days.h"

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

#include "common/units.h"
#include "common/util.h"

enum { WEEK_DAYS = 7, RARE_ONE_IN = 10 };

/* In standard errors. */
static const double STANDS_OUT = 3;

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left;
    double b = *(const double *)right;

    return COMPARE(a, b);
}

double days_busy_level(double *peaks, size_t n_days)
{
    size_t n = 0;

    for (size_t i = 0; i < n_days; i++)
        if (!isnan(peaks[i]))
            peaks[n++] = peaks[i];
    if (n == 0)
        return NAN;

    double latest = peaks[0];
    qsort(peaks, n, sizeof *peaks, ascending);
    return max_f64(latest, peaks[n - 1 - min_u64(n / RARE_ONE_IN, excess_u64(n / WEEK_DAYS, 1))]);
}

struct sums {
    double n;
    /* Of the squares and the products of the distances from the means. */
    double ages;
    double values;
    double both;
};

/* Adds every @step-th day, about their own means. Returns whether there was any. */
static bool add_days(struct sums *sums, const double *peaks, size_t first, size_t end, size_t step)
{
    double n = 0;
    double mean_age = 0;
    double mean = 0;

    for (size_t i = first; i < end; i += step) {
        if (isnan(peaks[i]))
            continue;

        double age_off = (double)i - mean_age;
        double off = peaks[i] - mean;

        n++;
        mean_age += age_off / n;
        mean += off / n;
        sums->ages += age_off * ((double)i - mean_age);
        sums->values += off * (peaks[i] - mean);
        sums->both += age_off * (peaks[i] - mean);
    }
    sums->n += n;
    return n > 0;
}

/* Each day is compared with its own weekday, once there are enough: a quiet Sunday is no scatter.
 */
double days_growth_per_day(const double *peaks, size_t n_days)
{
    size_t end = min_u64(n_days, TREND_MOST_DAYS);
    struct sums sums = {0};
    double n_means = add_days(&sums, peaks, 0, end, 1);

    if (sums.n < TREND_LEAST_DAYS)
        return NAN;
    if (sums.n >= 2 * WEEK_DAYS) {
        sums = (struct sums){0};
        n_means = 0;
        for (size_t weekday = 0; weekday < WEEK_DAYS; weekday++)
            n_means += add_days(&sums, peaks, weekday, end, WEEK_DAYS);
    }

    double slope = sums.both / sums.ages;
    double scatter = max_f64(sums.values - slope * sums.both, 0) / (sums.n - n_means - 1);
    return fabs(slope) > STANDS_OUT * sqrt(scatter / sums.ages) ? -slope : 0;
}
