/* Another process's pages: which are where, and advice to the kernel about them. These block. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* As many as one process_vm_readv() can touch. */
enum { PAGES_AT_ONCE = 1024 };

/* The bits of an entry in /proc/PID/pagemap. */
enum { PAGE_IS_EXCLUSIVE = 56, PAGE_IS_SWAPPED = 62, PAGE_IS_PRESENT = 63 };

struct address_space {
    uint32_t pid;
    int pidfd;
    int pagemap_fd;
    uint64_t page_bytes;
};

#define ADDRESS_SPACE_CLOSED                                                                       \
    {                                                                                              \
        .pidfd = -1, .pagemap_fd = -1                                                              \
    }

/* It has to be closed even if this fails. */
int address_space_open(struct address_space *space, uint32_t pid);
void address_space_close(struct address_space *space);

/* Locked and special mappings refuse, which is no error. */
int address_space_advise(const struct address_space *space, uint64_t start, uint64_t bytes,
                         int advice);

/* Returns how many of the @n_pages entries it has read. */
size_t address_space_look(const struct address_space *space, uint64_t start, size_t n_pages,
                          uint64_t *ret_entries);

/* Reads a byte at each of at most PAGES_AT_ONCE addresses, which brings its page in and maps it. */
void address_space_touch(const struct address_space *space, const uint64_t *addresses, size_t n);
