/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/* Tells the agent where programs miss, so that it can read what is around that. */
#pragma once

#include "guest-agent/probes_abi.h"
#include "guest-agent/sampling.bpf.h"

#include <linux/stat.h>

struct vm_area_struct {
    unsigned long vm_start;
    unsigned long vm_end;
    void *vm_mm;
    void *vm_file;
} KERNEL_TYPE;

struct vm_fault {
    struct vm_area_struct *vma;
    unsigned long address;
} KERNEL_TYPE;

struct readahead_control {
    struct address_space *mapping;
    unsigned long _index;
} KERNEL_TYPE;

/* It has not changed since 2007, and its enum need not be in the kernel's BTF. */
enum { VM_FAULT_MAJOR = 4 };

enum { REGION_RING_BYTES = 16384, REGION_SLOTS = 1024 };

/* A region is in demand once programs have missed this much of it, in at least 8 reads. */
enum { DEMAND_BYTES = REGION_BYTES / 16, MOST_BYTES_PER_MISS = DEMAND_BYTES / 8 };

const volatile __u32 page_shift;

/* While the agent wants regions, it is told once of each with a reload. It zeroes these keys. */
bool wants_regions;
__u32 told_regions[REGION_SLOTS];

static struct demand {
    __u32 key;
    __u32 missed_bytes;
} demands[REGION_SLOTS];

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, REGION_RING_BYTES);
} regions SEC(".maps");

static __always_inline __u64 region_start(__u64 offset)
{
    return offset & -(__u64)REGION_BYTES;
}

static __always_inline bool tell(struct region *region)
{
    region->pid = bpf_get_current_pid_tgid() >> 32;
    return bpf_ringbuf_output(&regions, region, sizeof *region, 0) == 0;
}

static __always_inline bool tell_of_file(struct address_space *mapping, __u64 start,
                                         enum region_cause cause)
{
    struct inode *inode = mapping->host;
    bool is_device = S_ISBLK(inode->i_mode);

    return tell(&(struct region){
        .start = start,
        .end = start + REGION_BYTES,
        .inode = is_device ? 0 : inode->i_ino,
        .device = is_device ? BPF_CORE_READ(inode, i_rdev) : inode->i_sb->s_dev,
        .cause = cause,
    });
}

static __always_inline void note_reload(struct address_space *mapping, const struct extent *extent)
{
    __u64 start = region_start(extent->first << page_shift);
    __u32 key = hash(extent->space, start);

    if (told_regions[key % REGION_SLOTS] != key && tell_of_file(mapping, start, REGION_RELOADED))
        told_regions[key % REGION_SLOTS] = key;
}

/* A stream comes here only as it begins. From then on it is read ahead of its misses. */
static __always_inline void note_missed_read(struct readahead_control *read, __u64 pages)
{
    __u64 start = region_start(read->_index << page_shift);
    __u64 bytes = pages << page_shift;
    __u32 key = hash((__u64)BPF_CORE_READ(read, mapping), start);
    struct demand *demand = &demands[key % REGION_SLOTS];

    if (demand->key != key)
        *demand = (struct demand){.key = key};
    demand->missed_bytes += bytes < MOST_BYTES_PER_MISS ? bytes : MOST_BYTES_PER_MISS;
    if (demand->missed_bytes >= DEMAND_BYTES &&
        tell_of_file(read->mapping, start, REGION_IN_DEMAND))
        demand->missed_bytes = 0;
}

/* The fault may be in another's memory than @own, as a debugger's is. */
static __always_inline void note_swap_fault(struct vm_fault *fault, __u64 result, const void *own)
{
    if (!(result & VM_FAULT_MAJOR))
        return;

    struct vm_area_struct *mapping = fault->vma;
    __u64 start = region_start(fault->address);
    __u64 end = start + REGION_BYTES;
    struct region region = {
        .start = start > mapping->vm_start ? start : mapping->vm_start,
        .end = end < mapping->vm_end ? end : mapping->vm_end,
        .cause = REGION_SWAPPED,
    };
    __u32 key = hash((__u64)own, region.start);

    if (told_regions[key % REGION_SLOTS] != key && !mapping->vm_file &&
        BPF_CORE_READ(mapping, vm_mm) == own && tell(&region))
        told_regions[key % REGION_SLOTS] = key;
}
