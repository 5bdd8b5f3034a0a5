#include "model/wait_model.h"

#include <math.h>

void waits_add_thread(struct waits *waits, double blocked_s)
{
    waits->blocked_s += blocked_s;
    waits->blocked_squares += blocked_s * blocked_s;
}

/* How many threads the work is spread over. One that hardly waited hardly counts, and threads
 * that took turns, as in a pool or a build, count as one. */
static double parallel_threads(const struct waits *waits)
{
    if (waits->blocked_squares <= 0)
        return fmax(waits->peak_blocked, 1);

    double threads = waits->blocked_s * waits->blocked_s / waits->blocked_squares;
    return fmax(fmin(threads, waits->peak_blocked), 1);
}

/* kswapd also makes room for first reads, which no size avoids. */
static double kswapd_for_reloads_s(const struct waits *waits)
{
    return waits->kswapd_cpu_s *
           fmin((double)waits->reloaded_pages / fmax((double)waits->evicted_pages, 1), 1);
}

double wait_model_stall_s(const struct waits *waits, double epoch_s)
{
    double kswapd_s = kswapd_for_reloads_s(waits);
    double overhead_s = fmin(waits->reload_cpu_s + kswapd_s, waits->busy_cpu_s);
    double lost_s = fmin(waits->lost_cpu_s, fmax(waits->blocked_s - waits->reload_cpu_s, 0));
    if (lost_s + waits->busy_cpu_s <= 0)
        return 0;

    /* kswapd delays the threads' own work only as far as that fills the rest of the epoch. */
    double work_s = waits->busy_cpu_s - overhead_s;
    double delayed_s = kswapd_s * fmin(work_s / fmax(epoch_s - overhead_s, 1e-6), 1);

    /* Two limits hold at once. The CPUs can win back only the time that they lost or spent on
     * reloads: this is MemRx's rule, and it leaves out waits that overlap useful work. And the
     * threads can win back only the time that they were held up, which is less when they also
     * sleep. */
    double by_cpus = (lost_s + overhead_s) / (lost_s + waits->busy_cpu_s);
    double by_threads = (waits->blocked_s + delayed_s) / (parallel_threads(waits) * epoch_s);

    return epoch_s * fmin(fmin(by_cpus, by_threads), MAX_STALL);
}
