#include "guest-agent/disks.h"

#include <stdbool.h>
#include <string.h>

#include "common/util.h"

static bool is_in_memory(const char *name)
{
    return strncmp(name, "zram", 4) == 0 || strncmp(name, "ram", 3) == 0 ||
           strncmp(name, "loop", 4) == 0;
}

void disks_read(struct disks *ret)
{
    AUTO_FREE(file) FILE *file = fopen("/proc/diskstats", "re");
    char line[512];

    *ret = (struct disks){0};
    while (file && fgets(line, sizeof line, file)) {
        char *at = line + strspn(line, " 0123456789");
        if (is_in_memory(at))
            continue;

        enum { READS = 0, READ_MS = 3, BUSY_MS = 9, N_COLUMNS };
        double columns[N_COLUMNS];
        at += strcspn(at, " ");
        for (size_t i = 0; i < N_COLUMNS; i++)
            columns[i] = (double)strtoull(at, &at, 10);
        ret->reads += columns[READS];
        ret->read_s += columns[READ_MS] / 1e3;
        if (ret->n < MOST_DISKS)
            ret->busy_s[ret->n++] = columns[BUSY_MS] / 1e3;
    }
}

void disks_mean_wait_s(double *ret)
{
    struct disks disks;

    disks_read(&disks);
    if (disks.reads > 0)
        *ret = disks.read_s / disks.reads;
}
