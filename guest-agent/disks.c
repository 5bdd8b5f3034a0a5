#include "guest-agent/disks.h"

#include <stdbool.h>
#include <string.h>

#include "common/util.h"

static bool is_in_memory(const char *name)
{
    return strncmp(name, "zram", 4) == 0 || strncmp(name, "ram", 3) == 0 ||
           strncmp(name, "loop", 4) == 0;
}

/* Partitions and stacked devices count a read again, which leaves the mean as it is. */
void disks_mean_wait_s(double *ret)
{
    AUTO_FREE(file) FILE *file = fopen("/proc/diskstats", "re");
    double all_reads = 0;
    double all_ms = 0;
    char line[512];

    while (file && fgets(line, sizeof line, file)) {
        char *at = line + strspn(line, " 0123456789");
        if (is_in_memory(at))
            continue;

        enum { READS, MERGED, SECTORS, MS, N_COLUMNS };
        double columns[N_COLUMNS];
        at += strcspn(at, " ");
        for (size_t i = 0; i < N_COLUMNS; i++)
            columns[i] = (double)strtoull(at, &at, 10);
        all_reads += columns[READS];
        all_ms += columns[MS];
    }
    if (all_reads > 0)
        *ret = all_ms / 1e3 / all_reads;
}
