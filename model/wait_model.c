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

double wait_model_stall_s(const struct waits *waits, double epoch_s)
{
    double overhead_s = fmin((double)waits->reloaded_pages * RELOAD_CPU_S, waits->busy_cpu_s);
    double lost_s = fmin(waits->lost_cpu_s, waits->blocked_s);
    if (lost_s + waits->busy_cpu_s <= 0)
        return 0;

    /* Two limits hold at once. The CPUs can win back only the time that they lost: this is
     * MemRx's rule, and it leaves out waits that overlap useful work. And the threads can win
     * back only the time that they were blocked, which is less when they also sleep. */
    double by_cpus = (lost_s + overhead_s) / (lost_s + waits->busy_cpu_s);
    double by_threads = (waits->blocked_s + overhead_s) / (parallel_threads(waits) * epoch_s);

    return epoch_s * fmin(fmin(by_cpus, by_threads), MAX_STALL);
}
