/* Who a process is and how large, through /proc. */
#pragma once

#include <dirent.h>
#include <stdbool.h>
#include <stdint.h>

struct process_stat {
    uint32_t parent;
    int nice;
    /* In clock ticks since boot. With its pid, that names it for good. */
    uint64_t started;
    bool is_kernel;
    char name[16];
};

int process_read_stat(uint32_t pid, struct process_stat *ret);

struct process_status {
    uint64_t real_user;
    uint64_t effective_user;
    /* In its own namespace. */
    uint64_t own_pid;
    uint64_t anonymous_bytes;
    uint64_t swapped_bytes;
    bool catches_quit;
};

int process_read_status(uint32_t pid, struct process_status *ret);

struct process_path {
    char text[96];
};

struct process_path process_path(uint32_t pid, const char *file);

/* A quick look. These count shared memory in full. */
int process_resident_pages(uint32_t pid, uint64_t *ret_anonymous, uint64_t *ret_other);

/* What all of a user's processes have resident, by such a look. */
uint64_t process_bytes_of_user(uint32_t user);
