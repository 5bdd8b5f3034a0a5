/* The kernel's two ways to read and clear the accessed bits of KVM's nested page tables. No
 * distribution has both for sure. clear_refs is not a third: it never reaches those tables, and
 * would call every guest idle. All of these block. */
#pragma once

#include "hostd/watched_pages.h"

struct accessed_bits {
    const struct accessed_bits_ops *ops;
};

struct accessed_bits_ops {
    const char *name;
    double scan_every_s;

    /* On failure, @ret_why is a string constant. */
    int (*open)(struct accessed_bits **ret, const char **ret_why);
    /* Brings idle_s and watched_s up to date, for pages that have just been located. @changed
     * says that the guests are not those of the last scan. */
    int (*scan)(struct accessed_bits *bits, struct watched_pages *const *guests, size_t n_guests,
                bool changed);
    void (*close)(struct accessed_bits *bits);
};

extern const struct accessed_bits_ops ACCESSED_BITS_PAGE_IDLE;
extern const struct accessed_bits_ops ACCESSED_BITS_DAMON;
