/* Opens a file that a process has open, leaving its offset, locks and lease as they are. */
#pragma once

#include <stdint.h>
#include <sys/types.h>

/* A block device is its own number, with no inode. */
struct file_id {
    dev_t device;
    uint64_t inode;
};

/* Returns a descriptor of our own, only for reading, or -1. @hint is the process's descriptor to
 * try first, and becomes the one found. */
int open_files_share(uint32_t pid, const struct file_id *file, unsigned *hint);
