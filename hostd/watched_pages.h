/* A fixed sample of one guest's pages, spread evenly over its RAM. These block. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "model/page_ages.h"

struct watched_page {
    /* In QEMU's address space. */
    uint64_t address;
    /* Not so in the balloon, or before its first use. */
    bool is_present;
    /* The host's frame. 0 without CAP_SYS_ADMIN. */
    uint64_t frame;
    double idle_s;

    /* The back end's own. */
    union {
        struct {
            uint64_t marked_frame;
            uint64_t head_frame;
        };
        double idle_before_s;
    };
};

struct watched_pages {
    pid_t pid;
    int pagemap_fd;
    uint64_t page_bytes;
    uint64_t sample_bytes;
    double watched_s;
    /* The back end's own. */
    union {
        bool is_marked;
        double watched_before_s;
    };

    /* In order of address. */
    size_t n_pages;
    struct watched_page pages[];
};

int watched_pages_open(pid_t pid, uint64_t ram_bytes, size_t n_pages, struct watched_pages **ret);
void watched_pages_close(struct watched_pages *watched);

/* Finds which are present, and in which frames. Fails once the process has ended. */
int watched_pages_locate(struct watched_pages *watched);

void watched_pages_ages(const struct watched_pages *watched, struct page_ages *ret);
