// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only
/* Watches reads, writes and faults that go through the page cache. These paths are hot, so the
 * probes time themselves, and the agent takes them off when they have spent their budget. */
#include "guest-agent/accesses_abi.h"
#include "guest-agent/sampling.bpf.h"

#include <linux/magic.h>

char LICENSE[] SEC("license") = "GPL";

struct file_ra_state {
    unsigned ra_pages;
    __s64 prev_pos;
} KERNEL_TYPE;

struct file {
    struct address_space *f_mapping;
    struct file_ra_state f_ra;
} KERNEL_TYPE;

struct kiocb {
    struct file *ki_filp;
    __s64 ki_pos;
    int ki_flags;
} KERNEL_TYPE;

struct iov_iter {
    unsigned long count;
} KERNEL_TYPE;

struct vm_area_struct {
    struct file *vm_file;
} KERNEL_TYPE;

struct vm_fault {
    struct vm_area_struct *vma;
} KERNEL_TYPE;

/* A macro in the kernel, so it cannot be relocated. It has not changed since 5.9. */
enum { IOCB_DIRECT = 1 << 17 };

enum {
    EVENT_RING_BYTES = 128 * 1024,
    /* A step is a call or a run of pages. A prime, so that it keeps in time with no workload. */
    STEPS_PER_TIMING = 127,
    /* Longer than this, it was interrupted. */
    LONGEST_STEP_NS = 10000,
};

const volatile __u32 page_shift;

/* The process that records a trace, or 0. It is left out of it. */
const volatile __u32 recorder;
__u64 n_lost;

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, EVENT_RING_BYTES);
} events SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u64);
} untimed_steps SEC(".maps");

/* A miss reads what was asked for, or else as far ahead as the kernel would. */
static __always_inline __u16 request_pages(struct file *file, enum access_kind kind, __u64 from,
                                           __u64 pages)
{
    __u64 ahead = file->f_ra.ra_pages;
    __u64 window = ahead << page_shift;
    __u64 in_file = ((__u64)file->f_mapping->host->i_size >> page_shift) + 1;

    if (pages < ahead && (kind == ACCESS_FAULT || from - file->f_ra.prev_pos + window < 2 * window))
        pages = ahead < in_file ? ahead : in_file;
    return pages < 0xffff ? pages : 0xffff;
}

static __always_inline void record(struct inode *inode, enum access_kind kind,
                                   const struct extent *extent)
{
    struct recorded_access access = {0};

    if (bpf_get_current_pid_tgid() >> 32 == recorder)
        return;

    access.time_ns = bpf_ktime_get_ns();
    access.inode = inode->i_ino;
    access.first_page = extent->first;
    access.pages = extent->pages;
    access.device = inode->i_sb->s_dev;
    access.kind = kind;
    if (bpf_ringbuf_output(&events, &access, sizeof access, BPF_RB_NO_WAKEUP) != 0)
        __sync_fetch_and_add(&n_lost, 1);
}

/* Returns its steps. */
static __always_inline __u64 emit_samples(struct file *file, enum access_kind kind, __u64 from,
                                          __u64 bytes)
{
    struct inode *inode = file->f_mapping->host;
    __u64 end = from + bytes;

    if (kind != ACCESS_WRITE && end > inode->i_size)
        end = inode->i_size;

    /* tmpfs is not in the page cache's lists, but with anonymous memory. */
    if (end <= from || (kind != ACCESS_READ && inode->i_sb->s_magic == TMPFS_MAGIC))
        return 1;

    struct extent extent = {
        .space = (__u64)inode->i_sb->s_dev << 32 ^ inode->i_ino,
        .first = from >> page_shift,
        .pages = ((end - 1) >> page_shift) - (from >> page_shift) + 1,
    };
    if (recorder) {
        record(inode, kind, &extent);
        return 0;
    }

    struct access_event event = {
        .kind = kind,
        .request_pages = request_pages(file, kind, from, extent.pages),
    };
    __u64 run = 0;

    for (; has_run(&extent, run); run++) {
        if (!find_sample(&extent, run, &event.key))
            continue;

        event.thread = bpf_get_current_pid_tgid();
        bpf_ringbuf_output(&events, &event, sizeof event, BPF_RB_NO_WAKEUP);
    }
    return 1 + run;
}

static __always_inline void emit_cost(__u64 step_ns, __u64 steps)
{
    bool filling = bpf_ringbuf_query(&events, BPF_RB_AVAIL_DATA) > EVENT_RING_BYTES / 4;
    struct access_event event = {
        .kind = ACCESS_COST,
        .key = steps * (step_ns < LONGEST_STEP_NS ? step_ns : LONGEST_STEP_NS),
    };

    bpf_ringbuf_output(&events, &event, sizeof event,
                       filling ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP);
}

/* Reading the clock is timed too, and stands in for the cost of calling the probe. */
static __always_inline int watch(struct file *file, enum access_kind kind, __u64 from, __u64 bytes)
{
    __u64 *untimed = bpf_map_lookup_elem(&untimed_steps, &(__u32){0});
    if (!untimed)
        return 0;

    __u64 start_ns = !recorder && *untimed >= STEPS_PER_TIMING ? bpf_ktime_get_ns() : 0;
    __u64 steps = emit_samples(file, kind, from, bytes);

    *untimed += steps;
    if (start_ns) {
        emit_cost((bpf_ktime_get_ns() - start_ns) / steps, *untimed);
        *untimed = 0;
    }
    return 0;
}

SEC("fentry/filemap_read")
int BPF_PROG(on_read, struct kiocb *call, struct iov_iter *buffers)
{
    return watch(call->ki_filp, ACCESS_READ, call->ki_pos, buffers->count);
}

/* Before 6.5, sendfile() and splice() call filemap_read(). */
SEC("fentry/filemap_splice_read")
int BPF_PROG(on_splice, struct file *file, __s64 *position, void *pipe, unsigned long bytes)
{
    __u64 from = 0;

    bpf_probe_read_kernel(&from, sizeof from, position);
    return watch(file, ACCESS_READ, from, bytes);
}

/* File systems write in many ways, but all ask this first. */
SEC("fentry/generic_write_checks")
int BPF_PROG(on_write, struct kiocb *call, struct iov_iter *buffers)
{
    if (call->ki_flags & IOCB_DIRECT)
        return 0;
    return watch(call->ki_filp, ACCESS_WRITE, call->ki_pos, buffers->count);
}

SEC("fentry/filemap_map_pages")
int BPF_PROG(on_fault, struct vm_fault *fault, unsigned long first, unsigned long last)
{
    return watch(fault->vma->vm_file, ACCESS_FAULT, first << page_shift,
                 (last - first + 1) << page_shift);
}
