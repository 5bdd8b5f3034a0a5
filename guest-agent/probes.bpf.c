// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only
/* Watches evictions, reloads and the waits for them. Every wait is counted here; only events on
 * sampled pages go to the agent. */
#include "guest-agent/probes_abi.h"
#include "guest-agent/regions.bpf.h"
#include "guest-agent/sampling.bpf.h"

char LICENSE[] SEC("license") = "GPL";

struct folio {
    struct address_space *mapping;
    unsigned long index;
    void *private;
    /* The order of a large folio moved from the first of these to the second in 6.6. */
    unsigned char _folio_order;
    unsigned long _flags_1;
} KERNEL_TYPE;

struct task_struct {
    int pid;
    unsigned flags;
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

/* A macro in the kernel, so it cannot be relocated. It has not changed since 2011. */
enum { PF_KSWAPD = 0x20000 };

enum {
    EVENT_RING_BYTES = 256 * 1024,
    RELOADING_SLOTS = 16384,
    MAX_BLOCKED_THREADS = 2048,
    CENSUS_TRIES = 8,
};

__u32 online_cpus;
__u32 peak_blocked;
__u64 census;

/* Time lost to reloads in this epoch, by thread id. The agent zeroes it. */
__u32 waited_us[WAITED_SLOTS];

/* The agent's thread that reads pages back, which is no part of the guest's work. */
__u32 refiller;
__u64 read_back_pages;
__u64 swapped_back_pages;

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
    __type(value, struct probe_cpu);
} cpus SEC(".maps");

/* A thread that is blocked on I/O, or in a miss. */
struct sleep {
    __u64 since_ns;
    __u64 is_for_reload;
};

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, MAX_BLOCKED_THREADS);
    __type(key, __u32);
    __type(value, struct sleep);
} sleeps SEC(".maps");

/* By thread id. Threads that share a slot lose a miss at worst. */
struct probe_miss misses[WAITED_SLOTS];

/* The keys of the folios reloaded last, which tells a wait for a reload from one for a first
 * read. A newer key overwrites an older, so nothing has to be removed. */
static __u32 reloading[RELOADING_SLOTS];

/* The verifier lets a pointer become a number only through a 32-bit move. */
static __always_inline __u32 low_half(void *pointer)
{
    __u32 half;

    asm volatile("%0 = %1" : "=w"(half) : "w"((__u32)(long)pointer));
    return half;
}

/* Where the verifier knows that it is a folio, it can be read without a call for each field. */
static __always_inline struct extent extent_of(struct folio *folio, bool is_typed)
{
#define READ(field) (is_typed ? folio->field : BPF_CORE_READ(folio, field))
    struct extent extent = {.pages = 1};
    unsigned long flags = 0;

    /* The first word, whose type varies with the kernel. */
    if (is_typed)
        flags = *(unsigned long *)folio;
    else
        bpf_probe_read_kernel(&flags, sizeof flags, folio);

    if (flags >> PAGE_FLAG(PG_swapbacked) & flags >> PAGE_FLAG(PG_swapcache) & 1) {
        extent.first = (__u64)READ(private);
    } else {
        extent.space = low_half(READ(mapping));
        extent.first = READ(index);
    }

    if (flags >> PAGE_FLAG(PG_head) & 1) {
        if (bpf_core_field_exists(folio->_folio_order))
            extent.pages <<= READ(_folio_order) & 0x1f;
        else
            extent.pages <<= READ(_flags_1) & 0x1f;
    }
    return extent;
#undef READ
}

/* The agent drains the ring on its own clock, and is woken only to save it from overflowing. */
static __always_inline void emit(struct probe_event *event)
{
    bool filling = bpf_ringbuf_query(&events, BPF_RB_AVAIL_DATA) > EVENT_RING_BYTES / 4;

    if (event->kind == PROBE_RELOAD)
        event->time_ns = bpf_ktime_get_ns();
    bpf_ringbuf_output(&events, event, sizeof *event,
                       filling ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP);
}

static __always_inline void emit_samples(const struct extent *extent, enum probe_event_kind kind,
                                         __u32 wait_us)
{
    __u32 key;

    for (__u64 i = 0; has_run(extent, i); i++)
        if (find_sample(extent, i, &key))
            emit(&(struct probe_event){.key = key, .kind = kind, .wait_us = wait_us});
}

static __always_inline struct probe_totals *my_totals(void)
{
    return bpf_map_lookup_elem(&totals, &(__u32){0});
}

static __always_inline bool is_refiller(__u32 thread)
{
    return thread != 0 && thread == refiller;
}

static __always_inline struct probe_miss *miss_of(__u32 thread)
{
    struct probe_miss *miss = &misses[thread % WAITED_SLOTS];

    return miss->thread == thread && miss->kind != MISS_NONE ? miss : NULL;
}

static __always_inline void book_loss(__u32 thread, __u64 lost_ns)
{
    __sync_fetch_and_add(&waited_us[thread % WAITED_SLOTS], lost_ns / 1000);
}

static __always_inline int enter_miss(enum miss_kind kind)
{
    __u32 thread = bpf_get_current_pid_tgid();
    const struct probe_miss *outer = miss_of(thread);

    /* A fault on a file can read ahead. */
    if (!outer || outer->kind != MISS_FAULT || kind != MISS_READ)
        misses[thread % WAITED_SLOTS] =
            (struct probe_miss){.thread = thread,
                                .kind = kind,
                                .is_reload = kind == MISS_SWAP && !is_refiller(thread),
                                .since_ns = bpf_ktime_get_ns()};
    return 0;
}

static __always_inline int leave_miss(enum miss_kind kind)
{
    __u32 thread = bpf_get_current_pid_tgid();
    struct probe_miss *miss = miss_of(thread);
    if (!miss || miss->kind != kind)
        return 0;

    miss->kind = MISS_NONE;
    if (!miss->is_reload)
        return 0;

    struct probe_totals *total = my_totals();
    __u64 spent_ns = bpf_ktime_get_ns() - miss->since_ns;
    book_loss(thread, spent_ns);
    if (total && spent_ns > miss->off_cpu_ns)
        total->reload_cpu_us += (spent_ns - miss->off_cpu_ns) / 1000;
    return 0;
}

/* Attached on demand, the exit first. That does the rest, while the agent wants regions. A
 * function's result follows its arguments. */
#define TIME_MISSES_IN(function, kind, ...)                                                        \
    SEC("fexit/" #function) int after_##function(void **arguments)                                 \
    {                                                                                              \
        if (wants_regions) {                                                                       \
            __VA_ARGS__;                                                                           \
        }                                                                                          \
        return leave_miss(kind);                                                                   \
    }                                                                                              \
    SEC("fentry/" #function) int before_##function(void *context)                                  \
    {                                                                                              \
        return enter_miss(kind);                                                                   \
    }

/* The helper that keeps the task's type needs Linux 5.11. */
static __always_inline void *own_memory(void)
{
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    struct task_struct *task = (struct task_struct *)bpf_get_current_task();

    return BPF_CORE_READ(task, mm);
}

TIME_MISSES_IN(do_swap_page, MISS_SWAP,
               note_swap_fault(arguments[0], (__u64)arguments[1], own_memory()))
TIME_MISSES_IN(filemap_fault, MISS_FAULT)
TIME_MISSES_IN(page_cache_sync_ra, MISS_READ, note_missed_read(arguments[0], (__u64)arguments[1]))
TIME_MISSES_IN(page_cache_async_ra, MISS_READ)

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

static __always_inline void change_census(__s64 change, __u64 now_us)
{
    for (int i = 0; i < CENSUS_TRIES; i++) {
        __u64 old = *(volatile __u64 *)&census;
        __u64 counts = (old + change) & ((1ULL << CENSUS_TIME_SHIFT) - 1);

        if (__sync_val_compare_and_swap(&census, old, now_us << CENSUS_TIME_SHIFT | counts) ==
            old) {
            account(old, now_us);
            return;
        }
        now_us = bpf_ktime_get_ns() / 1000;
    }

    /* Under contention the counts stay exact, and only date from a moment too early. */
    __sync_fetch_and_add(&census, change);
}

SEC("fentry/workingset_eviction")
int BPF_PROG(on_eviction, struct folio *folio)
{
    struct extent extent = extent_of(folio, true);

    emit_samples(&extent, PROBE_EVICT, 0);
    return 0;
}

SEC("fentry/workingset_refault")
int BPF_PROG(on_reload, struct folio *folio)
{
    struct extent extent = extent_of(folio, true);
    struct probe_totals *total = my_totals();
    __u32 thread = bpf_get_current_pid_tgid();
    struct probe_miss *miss = miss_of(thread);
    __u32 key = hash(extent.space, extent.first);

    reloading[key % RELOADING_SLOTS] = key;
    if (is_refiller(thread)) {
        read_back_pages += extent.pages;
        swapped_back_pages += extent.space ? 0 : extent.pages;
        emit_samples(&extent, PROBE_READ_BACK, 0);
        return 0;
    }

    if (miss)
        miss->is_reload = true;
    if (total)
        total->reloaded_pages += extent.pages;
    if (wants_regions && extent.space)
        note_reload(folio->mapping, &extent);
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
    struct sleep *sleep = bpf_map_lookup_elem(&sleeps, &thread);
    if (!sleep)
        return 0;

    struct extent extent = extent_of(folio, false);
    __u32 key = hash(extent.space, extent.first);
    if (reloading[key % RELOADING_SLOTS] != key)
        return 0;

    __u64 wait_us = (bpf_ktime_get_ns() - sleep->since_ns) / 1000;
    sleep->is_for_reload = true;

    /* A large folio is that much more likely to hold a sample, so its pages share the wait. */
    emit_samples(&extent, PROBE_WAIT, wait_us / extent.pages);
    return 0;
}

static __always_inline bool is_user_waiting_for_io(struct task_struct *task)
{
    // NOLINTNEXTLINE(clang-analyzer-core.*): libbpf's macro has a switch with no default.
    return BPF_CORE_READ_BITFIELD(task, in_iowait) && task->mm;
}

/* Both return the change to the census. */
static __always_inline __s64 leave_cpu(struct task_struct *task, __u64 now_ns)
{
    __u32 thread = task->pid;

    if ((!miss_of(thread) && !is_user_waiting_for_io(task)) || is_refiller(thread))
        return 0;
    return bpf_map_update_elem(&sleeps, &thread, &(struct sleep){.since_ns = now_ns}, BPF_NOEXIST)
               ? 0
               : CENSUS_BLOCKED_THREAD;
}

static __always_inline __s64 reach_cpu(struct task_struct *task, __u64 now_ns)
{
    __u32 thread = task->pid;
    const struct sleep *sleep = thread ? bpf_map_lookup_elem(&sleeps, &thread) : NULL;
    struct probe_miss *miss = miss_of(thread);
    if (!sleep)
        return 0;

    if (miss) {
        miss->off_cpu_ns += now_ns - sleep->since_ns;
        miss->is_reload |= sleep->is_for_reload;
    } else if (sleep->is_for_reload) {
        book_loss(thread, now_ns - sleep->since_ns);
    }
    return bpf_map_delete_elem(&sleeps, &thread) ? 0 : -CENSUS_BLOCKED_THREAD;
}

SEC("tp_btf/sched_switch")
int BPF_PROG(on_switch, bool preempt, struct task_struct *previous, struct task_struct *next)
{
    struct probe_cpu *cpu = bpf_map_lookup_elem(&cpus, &(__u32){0});
    struct probe_totals *total = my_totals();
    __u64 now_ns = bpf_ktime_get_ns();
    __u64 is_busy = next->pid != 0;
    if (!cpu || !total)
        return 0;

    if (previous->flags & PF_KSWAPD && cpu->switched_ns)
        total->kswapd_cpu_us += (now_ns - cpu->switched_ns) / 1000;

    __s64 change = (__s64)(is_busy - cpu->is_busy) * CENSUS_BUSY_CPU + leave_cpu(previous, now_ns) +
                   reach_cpu(next, now_ns);
    *cpu = (struct probe_cpu){is_busy, now_ns};
    if (change != 0)
        change_census(change, now_ns / 1000);
    return 0;
}
