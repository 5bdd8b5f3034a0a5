/* What the guest's disks have taken to read, from /proc. */
#pragma once

/* The mean since boot. Leaves @ret as it is if nothing has been read. */
void disks_mean_wait_s(double *ret);
