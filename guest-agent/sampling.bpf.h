/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/* Which pages the probes sample: one in each aligned run of 2^sample_shift. */
#pragma once

#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

/* The kernel's types are declared as far as we read them. libbpf relocates offsets and values. */
#define KERNEL_TYPE __attribute__((preserve_access_index))

struct super_block {
    __u32 s_dev;
    unsigned long s_magic;
} KERNEL_TYPE;

struct inode {
    unsigned short i_mode;
    struct super_block *i_sb;
    unsigned long i_ino;
    __u32 i_rdev;
    __s64 i_size;
} KERNEL_TYPE;

struct address_space {
    struct inode *host;
} KERNEL_TYPE;

/* A 2 MiB folio at the densest sampling. */
enum { MAX_SAMPLES_PER_EXTENT = 64 };

const volatile __u32 sample_shift;

/* A run of pages in a file, or in swap if space is 0. */
struct extent {
    __u64 space;
    __u64 first;
    __u64 pages;
};

static __always_inline __u32 hash(__u64 space, __u64 index)
{
    __u64 mixed = space + index * 0x9e3779b97f4a7c15ULL;

    mixed = (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93ULL;
    mixed = (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93ULL;
    return mixed >> 32;
}

/* A count of runs would be plainer, but the verifier would then follow each value of it. */
static __always_inline bool has_run(const struct extent *extent, __u64 nth)
{
    __u64 last_run = (extent->first + extent->pages - 1) >> sample_shift;

    return nth < MAX_SAMPLES_PER_EXTENT && (extent->first >> sample_shift) + nth <= last_run;
}

/* Whether the extent has the sampled page of its @nth run. That depends on the run's hash, and not
 * on the extent: a page may be evicted in a large folio and come back in a small one. */
static __always_inline bool find_sample(const struct extent *extent, __u64 nth, __u32 *ret_key)
{
    __u64 run = (extent->first >> sample_shift) + nth;
    __u64 page = run << sample_shift | hash(~extent->space, run) >> (32 - sample_shift);

    if (page - extent->first >= extent->pages)
        return false;
    *ret_key = hash(extent->space, page);
    return true;
}
