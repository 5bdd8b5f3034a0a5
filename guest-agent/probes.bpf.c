// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only
/* Watches evictions, reloads and the waits for them. Every wait is counted here; only events on
 * sampled pages go to the agent. */
#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include "guest-agent/probes_abi.h"

char LICENSE[] SEC("license") = "GPL";

/* The kernel's types, as far as we read them. libbpf relocates the offsets and values. */
#define KERNEL_TYPE __attribute__((preserve_access_index))

struct folio {
    void *mapping;
    unsigned long index;
    void *private;
    /* The order of a large folio moved from the first of these to the second in 6.6. */
    unsigned char _folio_order;
    unsigned long _flags_1;
} KERNEL_TYPE;

struct task_struct {
    int pid;
    void *mm;
    unsigned in_iowait : 1;
} KERNEL_TYPE;

struct wait_queue_entry {
    void *private;
} KERNEL_TYPE;

struct wait_page_queue {
    struct folio *folio;
    int bit_nr;
    struct wait_queue_entry wait;
} KERNEL_TYPE;

struct wait_page_key {
    struct folio *folio;
    int bit_nr;
} KERNEL_TYPE;

enum pageflags { PG_locked, PG_head, PG_swapbacked, PG_swapcache };

#define PAGE_FLAG(name) bpf_core_enum_value(enum pageflags, name)

enum {
    EVENT_RING_BYTES = 256 * 1024,
    RELOADING_SLOTS = 16384,
    MAX_BLOCKED_THREADS = 2048,
    /* A 2 MiB folio at the densest sampling. */
    MAX_SAMPLES_PER_FOLIO = 64,
    CENSUS_TRIES = 8,
};

/* One page in each aligned run of 2^sample_shift is sampled. */
const volatile __u32 sample_shift;

__u32 online_cpus;
__u32 peak_blocked;
__u64 census;

/* Time blocked on reloads in this epoch, by thread id. The agent zeroes it. */
__u32 waited_us[WAITED_SLOTS];

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, EVENT_RING_BYTES);
} events SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct probe_totals);
} totals SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u64);
} cpu_is_busy SEC(".maps");

/* A run of pages in a file, or in swap if space is 0. */
struct extent {
    __u64 space;
    __u64 first;
    __u64 pages;
};

/* When each thread that is blocked on I/O went to sleep. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, MAX_BLOCKED_THREADS);
    __type(key, __u32);
    __type(value, __u64);
} blocked_since_ns SEC(".maps");

/* The keys of the folios reloaded last, which tells a wait for a reload from one for a first
 * read. A newer key overwrites an older, so nothing has to be removed. */
static __u32 reloading[RELOADING_SLOTS];

static __always_inline __u32 hash(__u64 space, __u64 index)
{
    __u64 mixed = space + index * 0x9e3779b97f4a7c15ULL;

    mixed = (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93ULL;
    mixed = (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93ULL;
    return mixed >> 32;
}

static __always_inline struct extent extent_of(struct folio *folio)
{
    struct extent extent = {.pages = 1};
    unsigned long flags = 0;

    /* The first word, whose type varies with the kernel. */
    bpf_probe_read_kernel(&flags, sizeof flags, folio);

    if (flags >> PAGE_FLAG(PG_swapbacked) & flags >> PAGE_FLAG(PG_swapcache) & 1) {
        extent.first = (__u64)BPF_CORE_READ(folio, private);
    } else {
        extent.space = (__u64)BPF_CORE_READ(folio, mapping);
        extent.first = BPF_CORE_READ(folio, index);
    }

    if (flags >> PAGE_FLAG(PG_head) & 1) {
        if (bpf_core_field_exists(folio->_folio_order))
            extent.pages <<= BPF_CORE_READ(folio, _folio_order) & 0x1f;
        else
            extent.pages <<= BPF_CORE_READ(folio, _flags_1) & 0x1f;
    }
    return extent;
}

/* The agent drains the ring on its own clock, and is woken only to save it from overflowing. */
static __always_inline void emit(struct probe_event *event)
{
    bool filling = bpf_ringbuf_query(&events, BPF_RB_AVAIL_DATA) > EVENT_RING_BYTES / 4;

    event->time_ns = bpf_ktime_get_ns();
    bpf_ringbuf_output(&events, event, sizeof *event,
                       filling ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP);
}

/* Which page of a run is sampled depends on the run's hash, and not on the folio that holds it:
 * a page may be evicted in a large folio and come back in a small one. */
static __always_inline void emit_samples(const struct extent *extent, enum probe_event_kind kind,
                                         __u32 wait_us)
{
    __u64 first_run = extent->first >> sample_shift;
    __u64 last_run = (extent->first + extent->pages - 1) >> sample_shift;

    for (__u64 i = 0; i < MAX_SAMPLES_PER_FOLIO && first_run + i <= last_run; i++) {
        __u64 run = first_run + i;
        __u64 page = run << sample_shift | hash(~extent->space, run) >> (32 - sample_shift);

        if (page - extent->first < extent->pages)
            emit(&(struct probe_event){
                .key = hash(extent->space, page), .kind = kind, .wait_us = wait_us});
    }
}

static __always_inline struct probe_totals *my_totals(void)
{
    return bpf_map_lookup_elem(&totals, &(__u32){0});
}

/* Books the time from the census @old until @now_us. */
static __always_inline void account(__u64 old, __u64 now_us)
{
    struct probe_totals *total = my_totals();
    __s64 elapsed_us =
        (__s64)((now_us - (old >> CENSUS_TIME_SHIFT)) << CENSUS_TIME_SHIFT) >> CENSUS_TIME_SHIFT;
    if (!total || elapsed_us <= 0)
        return;

    __u64 busy = old & CENSUS_COUNT_MASK;
    __u64 blocked = old >> CENSUS_COUNT_BITS & CENSUS_COUNT_MASK;
    __u64 idle = online_cpus > busy ? online_cpus - busy : 0;

    total->busy_cpu_us += busy * elapsed_us;
    total->lost_cpu_us += (idle < blocked ? idle : blocked) * elapsed_us;
    if (blocked > peak_blocked)
        peak_blocked = blocked;
}

static __always_inline void change_census(__s64 change)
{
    for (int i = 0; i < CENSUS_TRIES; i++) {
        __u64 old = *(volatile __u64 *)&census;
        __u64 now_us = bpf_ktime_get_ns() / 1000;
        __u64 counts = (old + change) & ((1ULL << CENSUS_TIME_SHIFT) - 1);

        if (__sync_val_compare_and_swap(&census, old, now_us << CENSUS_TIME_SHIFT | counts) ==
            old) {
            account(old, now_us);
            return;
        }
    }

    /* Under contention the counts stay exact, and only date from a moment too early. */
    __sync_fetch_and_add(&census, change);
}

SEC("fentry/workingset_eviction")
int BPF_PROG(on_eviction, struct folio *folio)
{
    struct extent extent = extent_of(folio);

    emit_samples(&extent, PROBE_EVICT, 0);
    return 0;
}

SEC("fentry/workingset_refault")
int BPF_PROG(on_reload, struct folio *folio)
{
    struct extent extent = extent_of(folio);
    struct probe_totals *total = my_totals();
    __u32 key = hash(extent.space, extent.first);

    if (total)
        total->reloaded_pages += extent.pages;
    reloading[key % RELOADING_SLOTS] = key;
    emit_samples(&extent, PROBE_RELOAD, 0);
    return 0;
}

/* The two probes below are on paths that are hot without paging, so they are attached on demand.
 *
 * read(), a fault on a file and a fault on swap all wait for their I/O on the folio's lock. The
 * function that sleeps there cannot be traced, so a wait is recognised when it ends. This runs for
 * every waiter on a hashed queue, whichever folio it waits for. */
SEC("fentry/wake_page_function")
int BPF_PROG(on_wake, void *entry, unsigned mode, int sync, struct wait_page_key *woken)
{
    struct wait_page_queue *waiter;
    bpf_probe_read_kernel(&waiter, sizeof entry, &entry);
    waiter = (void *)waiter - bpf_core_field_offset(waiter->wait);

    struct folio *folio = BPF_CORE_READ(woken, folio);
    if (BPF_CORE_READ(waiter, folio) != folio ||
        BPF_CORE_READ(woken, bit_nr) != PAGE_FLAG(PG_locked) ||
        BPF_CORE_READ(waiter, bit_nr) != PAGE_FLAG(PG_locked))
        return 0;

    struct task_struct *task = BPF_CORE_READ(waiter, wait.private);
    __u32 thread = BPF_CORE_READ(task, pid);
    const __u64 *since_ns = bpf_map_lookup_elem(&blocked_since_ns, &thread);
    struct extent extent = extent_of(folio);
    __u32 key = hash(extent.space, extent.first);
    if (!since_ns || reloading[key % RELOADING_SLOTS] != key)
        return 0;

    __u64 wait_us = (bpf_ktime_get_ns() - *since_ns) / 1000;
    __sync_fetch_and_add(&waited_us[thread % WAITED_SLOTS], wait_us);

    /* A large folio is that much more likely to hold a sample, so its pages share the wait. */
    emit_samples(&extent, PROBE_WAIT, wait_us / extent.pages);
    return 0;
}

static __always_inline bool is_user_waiting_for_io(struct task_struct *task)
{
    // NOLINTNEXTLINE(clang-analyzer-core.*): libbpf's macro has a switch with no default.
    return BPF_CORE_READ_BITFIELD(task, in_iowait) && task->mm;
}

SEC("tp_btf/sched_switch")
int BPF_PROG(on_switch, bool preempt, struct task_struct *previous, struct task_struct *next)
{
    __u64 *was_busy = bpf_map_lookup_elem(&cpu_is_busy, &(__u32){0});
    __u32 leaving = previous->pid;
    __u32 arriving = next->pid;
    if (!was_busy)
        return 0;

    __s64 change = ((arriving != 0) - (__s64)*was_busy) * CENSUS_BUSY_CPU;
    *was_busy = arriving != 0;

    if (is_user_waiting_for_io(previous) &&
        !bpf_map_update_elem(&blocked_since_ns, &leaving, &(__u64){bpf_ktime_get_ns()},
                             BPF_NOEXIST))
        change += CENSUS_BLOCKED_THREAD;
    if (is_user_waiting_for_io(next) && !bpf_map_delete_elem(&blocked_since_ns, &arriving))
        change -= CENSUS_BLOCKED_THREAD;

    if (change != 0)
        change_census(change);
    return 0;
}
