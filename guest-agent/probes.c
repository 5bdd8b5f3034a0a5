#include "guest-agent/probes.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include <bpf/libbpf.h>

#include "common/log.h"
#include "common/units.h"
#include "common/util.h"
#include "guest-agent/probes_abi.h"
#include "model/reload_profile.h"

#include "probes.skel.h"

/* Denser sampling would cost more than it tells. MAX_SAMPLES_PER_EXTENT counts on this. */
enum { MIN_SAMPLE_SHIFT = 3 };

/* Attaching patches the kernel's text, so it should not happen with every burst. */
enum { QUIET_EPOCHS_TO_DETACH = 10 };

/* A few reloads a second cost nothing that could be measured, and every guest has them. */
enum { PAGING_PAGES_PER_EPOCH = 8 };

struct held_at {
    double time_s;
    double bytes;
};

struct probes {
    struct probes_bpf *bpf;
    struct ring_buffer *ring;
    struct reload_profile *profile;

    struct held_at previous_drain;
    struct held_at this_drain;
    struct probe_totals reported;
    uint64_t sampled_evictions;
    unsigned quiet_epochs;

    size_t possible_cpus;
    /* Room for one value of a per-CPU map. */
    struct probe_totals per_cpu[];
};

static void probes_close(struct probes *probes)
{
    ring_buffer__free(probes->ring);
    probes_bpf__destroy(probes->bpf);
    if (probes->profile)
        reload_profile_free(probes->profile);
    free(probes);
}

DEFINE_AUTO_FREE(probes, struct probes, probes_close)

/* The balloon can move by tens of MiB between two drains. */
static uint64_t held_bytes_at(const struct probes *probes, uint64_t time_ns)
{
    const struct held_at *from = &probes->previous_drain;
    const struct held_at *to = &probes->this_drain;
    double along = ((double)time_ns / 1e9 - from->time_s) / fmax(to->time_s - from->time_s, 1e-6);

    return (uint64_t)(from->bytes + (to->bytes - from->bytes) * fmin(fmax(along, 0), 1));
}

static int on_event(void *context, void *data, size_t size)
{
    struct probes *probes = context;
    const struct probe_event *event = data;

    probes->sampled_evictions += event->kind == PROBE_EVICT;
    if (event->kind == PROBE_EVICT)
        reload_profile_evict(probes->profile, event->key);
    else if (event->kind == PROBE_RELOAD)
        reload_profile_reload(probes->profile, event->key, held_bytes_at(probes, event->time_ns));
    else if (event->kind == PROBE_READ_BACK)
        reload_profile_forget(probes->profile, event->key);
    else
        reload_profile_wait(probes->profile, event->key, event->wait_us * UINT64_C(1000));
    return 0;
}

/* Sparse enough that the fixed budget reaches twice the guest's RAM past its size. */
static unsigned choose_sample_shift(const struct memory *memory)
{
    unsigned shift = MIN_SAMPLE_SHIFT;

    while ((RELOAD_PROFILE_KEYS * memory->page_bytes << shift) < 2 * memory->installed_bytes)
        shift++;
    return shift;
}

int probes_open(const struct memory *memory, struct probes **ret, const char **ret_why)
{
    /* libbpf explains a failure in hundreds of lines. */
    if (!getenv("AEROSTAT_DEBUG"))
        libbpf_set_print(NULL);

    *ret_why = "the kernel has no BTF";
    if (access("/sys/kernel/btf/vmlinux", R_OK) < 0)
        return -errno;

    *ret_why = "the probes cannot be set up";
    int cpus = libbpf_num_possible_cpus();
    if (cpus < 0)
        return cpus;

    AUTO_FREE(probes)
    struct probes *probes = calloc(1, sizeof *probes + (size_t)cpus * sizeof *probes->per_cpu);
    if (!probes)
        return -ENOMEM;

    unsigned shift = choose_sample_shift(memory);
    probes->possible_cpus = (size_t)cpus;
    probes->this_drain = (struct held_at){memory->read_s, (double)memory->held_bytes};
    probes->profile = reload_profile_new(memory->page_bytes << shift);
    probes->bpf = probes_bpf__open();
    if (!probes->profile || !probes->bpf)
        return -errno;

    /* The probes for waits are attached too, so that a kernel that refuses them is known at once.
     */
    *ret_why = "the kernel refuses the probes";
    probes->bpf->rodata->sample_shift = shift;
    probes->bpf->rodata->page_shift = (__u32)__builtin_ctzll(memory->page_bytes);
    probes->bpf->bss->online_cpus = memory->online_cpus;
    int r = probes_bpf__load(probes->bpf) ?: probes_bpf__attach(probes->bpf);
    if (r < 0)
        return r;

    probes->ring = ring_buffer__new(bpf_map__fd(probes->bpf->maps.events), on_event, probes, NULL);
    if (!probes->ring)
        return -errno;

    *ret = STEAL(probes);
    return 0;
}

int probes_fd(const struct probes *probes)
{
    return ring_buffer__epoll_fd(probes->ring);
}

bool probes_see_paging(const struct probes *probes)
{
    return probes->bpf->links.on_switch;
}

void probes_drain(struct probes *probes, const struct memory *memory)
{
    probes->previous_drain = probes->this_drain;
    probes->this_drain = (struct held_at){memory->read_s, (double)memory->held_bytes};
    ring_buffer__consume(probes->ring);
}

void probes_serve_regions(struct probes *probes, int (*serve)(void *, void *, size_t),
                          void *context)
{
    struct ring_buffer *ring =
        ring_buffer__new(bpf_map__fd(probes->bpf->maps.regions), serve, context, NULL);

    probes->bpf->bss->refiller = (__u32)gettid();
    for (int r = 0; ring && (r >= 0 || r == -EINTR);)
        r = ring_buffer__poll(ring, -1);
    log_line("cannot read pages back: %m");
    ring_buffer__free(ring);
}

void probes_want_regions(struct probes *probes, bool wants)
{
    struct probes_bpf__bss *shared = probes->bpf->bss;

    if (wants && !shared->wants_regions)
        memset(shared->told_regions, 0, sizeof shared->told_regions);
    shared->wants_regions = wants;
}

uint64_t probes_read_back_bytes(const struct probes *probes)
{
    return probes->bpf->bss->read_back_pages << probes->bpf->rodata->page_shift;
}

uint64_t probes_swapped_back_bytes(const struct probes *probes)
{
    return probes->bpf->bss->swapped_back_pages << probes->bpf->rodata->page_shift;
}

static int read_totals(struct probes *probes, struct probe_totals *ret)
{
    int r = bpf_map__lookup_elem(probes->bpf->maps.totals, &(__u32){0}, sizeof(__u32),
                                 probes->per_cpu, probes->possible_cpus * sizeof *ret, 0);
    if (r < 0)
        return r;

    *ret = (struct probe_totals){0};
    for (size_t cpu = 0; cpu < probes->possible_cpus; cpu++) {
        ret->reloaded_pages += probes->per_cpu[cpu].reloaded_pages;
        ret->lost_cpu_us += probes->per_cpu[cpu].lost_cpu_us;
        ret->busy_cpu_us += probes->per_cpu[cpu].busy_cpu_us;
        ret->reload_cpu_us += probes->per_cpu[cpu].reload_cpu_us;
        ret->kswapd_cpu_us += probes->per_cpu[cpu].kswapd_cpu_us;
    }
    return 0;
}

/* All but the ghost queue's two probes, in the order that they were attached in, backwards. */
static void detach_from_waits(struct probes_bpf *bpf)
{
    for (int i = bpf->skeleton->prog_cnt; i-- > 0;) {
        struct bpf_link **link = bpf->skeleton->progs[i].link;

        if (link != &bpf->links.on_eviction && link != &bpf->links.on_reload)
            bpf_link__destroy(STEAL(*link));
    }
}

/* Forgets who is busy and who is blocked, since it will not hear when that ends. */
static int stop_watching_waits(struct probes *probes)
{
    struct probes_bpf *bpf = probes->bpf;
    size_t size = probes->possible_cpus * sizeof(struct probe_cpu);
    __u32 thread;

    detach_from_waits(bpf);
    memset(bpf->bss->misses, 0, sizeof bpf->bss->misses);
    while (bpf_map__get_next_key(bpf->maps.sleeps, NULL, &thread, sizeof thread) == 0)
        bpf_map__delete_elem(bpf->maps.sleeps, &thread, sizeof thread, 0);
    bpf->bss->census = 0;
    memset(probes->per_cpu, 0, size);
    return bpf_map__update_elem(bpf->maps.cpus, &(__u32){0}, sizeof(__u32), probes->per_cpu, size,
                                BPF_ANY);
}

static int watch_waits_while_paging(struct probes *probes, uint64_t reloaded_pages)
{
    bool paging = reloaded_pages >= PAGING_PAGES_PER_EPOCH;

    probes->quiet_epochs = paging ? 0 : probes->quiet_epochs + 1;

    /* Attaching takes memory, so it can fail just when it is needed. The next epoch tries again. */
    if (paging && !probes_see_paging(probes) && probes_bpf__attach(probes->bpf) < 0) {
        stop_watching_waits(probes);
        return -EAGAIN;
    }
    if (probes->quiet_epochs >= QUIET_EPOCHS_TO_DETACH && probes_see_paging(probes))
        return stop_watching_waits(probes);
    return 0;
}

static void take_thread_waits(struct probes *probes, struct waits *waits)
{
    __u32 *waited_us = probes->bpf->bss->waited_us;

    for (size_t i = 0; i < WAITED_SLOTS; i++)
        if (waited_us[i] != 0)
            waits_add_thread(waits, __atomic_exchange_n(&waited_us[i], 0, __ATOMIC_RELAXED) / 1e6);
}

int probes_end_epoch(struct probes *probes, const struct memory *memory, struct waits *ret_waits,
                     struct report *report)
{
    struct probe_totals now;
    int r = read_totals(probes, &now);
    if (r < 0)
        return r;

    const struct probe_totals *then = &probes->reported;
    *ret_waits = (struct waits){
        .peak_blocked = __atomic_exchange_n(&probes->bpf->bss->peak_blocked, 0, __ATOMIC_RELAXED),
        .lost_cpu_s = (double)(now.lost_cpu_us - then->lost_cpu_us) / 1e6,
        .busy_cpu_s = (double)(now.busy_cpu_us - then->busy_cpu_us) / 1e6,
        .reload_cpu_s = (double)(now.reload_cpu_us - then->reload_cpu_us) / 1e6,
        .kswapd_cpu_s = (double)(now.kswapd_cpu_us - then->kswapd_cpu_us) / 1e6,
        .evicted_pages = EXCHANGE(probes->sampled_evictions, 0)
                         << probes->bpf->rodata->sample_shift,
        .reloaded_pages = now.reloaded_pages - then->reloaded_pages,
    };
    take_thread_waits(probes, ret_waits);
    probes->reported = now;
    probes->bpf->bss->online_cpus = memory->online_cpus;

    reload_profile_flush(probes->profile, report);
    return watch_waits_while_paging(probes, ret_waits->reloaded_pages);
}
