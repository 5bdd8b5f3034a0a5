/* The guest's disks, from /proc/diskstats. Those that are in memory are left out. */
#pragma once

#include <stddef.h>

enum { MOST_DISKS = 64 };

/* Since boot. Partitions and stacked devices count a read again, which leaves a mean as it is. */
struct disks {
    double reads;
    double read_s;
    size_t n;
    double busy_s[MOST_DISKS];
};

void disks_read(struct disks *ret);

/* Leaves @ret as it is if nothing has been read. */
void disks_mean_wait_s(double *ret);
