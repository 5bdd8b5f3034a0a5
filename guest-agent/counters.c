#include "guest-agent/counters.h"

#include <math.h>
#include <string.h>

#include "common/procfile.h"
#include "common/util.h"

enum { USER, NICE, SYSTEM, IDLE, IOWAIT, IRQ, SOFTIRQ, N_COLUMNS };

int counters_read_cpu_times(struct counters *counters)
{
    char text[256];
    int r = procfile_read("/proc/stat", text, sizeof text);
    if (r < 0)
        return r;

    double seconds[N_COLUMNS];
    char *at = text + strcspn(text, " ");
    for (size_t i = 0; i < N_COLUMNS; i++)
        seconds[i] = (double)strtoull(at, &at, 10) / (double)sysconf(_SC_CLK_TCK);

    counters->iowait_s = seconds[IOWAIT];
    counters->busy_s =
        seconds[USER] + seconds[NICE] + seconds[SYSTEM] + seconds[IRQ] + seconds[SOFTIRQ];
    return 0;
}

int counters_end_epoch(struct counters *counters, const struct memory *memory, struct waits *ret)
{
    struct counters now = {
        .read_s = memory->read_s,
        .reloaded_pages = memory->reloaded_pages,
        .read_bytes = memory->read_bytes,
    };
    int r = counters_read_cpu_times(&now);
    if (r < 0)
        return r;

    /* iowait is for all I/O, so reloads are charged their share of what was read. */
    uint64_t pages = now.reloaded_pages - counters->reloaded_pages;
    double read_bytes = (double)(now.read_bytes - counters->read_bytes);
    double share = fmin((double)(pages * memory->page_bytes) / fmax(read_bytes, 1), 1);
    double waited_s = share * fmax(now.iowait_s - counters->iowait_s, 0);
    double reload_cpu_s = (double)pages * RELOAD_CPU_S;

    *ret = (struct waits){
        .blocked_s = waited_s + reload_cpu_s,
        .peak_blocked = (unsigned)ceil(waited_s / fmax(now.read_s - counters->read_s, 1e-3)),
        .lost_cpu_s = waited_s,
        .busy_cpu_s = now.busy_s - counters->busy_s,
        .reload_cpu_s = reload_cpu_s,
        .reloaded_pages = pages,
    };
    *counters = now;
    return 0;
}
