#include "guest-agent/accesses.h"

#include <errno.h>

#include <bpf/libbpf.h>

#include "common/clock.h"
#include "common/util.h"
#include "guest-agent/access_probes.h"
#include "guest-agent/accesses_abi.h"
#include "guest-agent/budget.h"

static const double BUDGET_SHARE = 0.001;
static const double ASKED_SHARE = 0.0005;
static const double BUDGET_SAVED_S = 0.25;

/* Attaching patches the kernel's text, and is paid for too. It is done once this much is saved. */
static const double SHORTEST_BURST_S = 0.06;

struct accesses {
    struct accesses_bpf *bpf;
    struct ring_buffer *ring;

    struct budget budget;
    struct budget asked_budget;
    double probes_took_s;
    double drained_s;

    struct reuse_profile profile;
};

static void accesses_close(struct accesses *accesses)
{
    ring_buffer__free(accesses->ring);
    accesses_bpf__destroy(accesses->bpf);
    free(accesses);
}

DEFINE_AUTO_FREE(accesses, struct accesses, accesses_close)

static int on_event(void *context, void *data, size_t size)
{
    struct accesses *accesses = context;
    const struct access_event *event = data;

    if (event->kind == ACCESS_COST)
        accesses->probes_took_s += event->key / 1e9;
    else
        reuse_profile_add(
            &accesses->profile,
            &(struct cache_access){
                .key = event->key,
                .thread = event->thread,
                .request_pages = event->kind == ACCESS_WRITE ? 0 : event->request_pages,
            });
    return 0;
}

int accesses_open(const struct memory *memory, struct accesses **ret)
{
    AUTO_FREE(accesses) struct accesses *accesses = calloc(1, sizeof *accesses);
    if (!accesses)
        return -ENOMEM;

    unsigned shift = lru_stack_sample_shift(memory->installed_bytes / memory->page_bytes);

    accesses->bpf = accesses_bpf__open();
    if (!accesses->bpf)
        return -errno;

    accesses->bpf->rodata->sample_shift = shift;
    int r = access_probes_start(accesses->bpf);
    if (r < 0)
        return r;

    accesses->ring =
        ring_buffer__new(bpf_map__fd(accesses->bpf->maps.events), on_event, accesses, NULL);
    if (!accesses->ring)
        return -errno;

    accesses->profile.page_bytes = memory->page_bytes;
    accesses->profile.bytes_per_key = memory->page_bytes << shift;
    accesses->drained_s = clock_now_s();
    accesses->budget = budget_make(BUDGET_SHARE, BUDGET_SAVED_S, accesses->drained_s);
    accesses->asked_budget = budget_make(ASKED_SHARE, BUDGET_SAVED_S, accesses->drained_s);
    *ret = STEAL(accesses);
    return 0;
}

int accesses_fd(const struct accesses *accesses)
{
    return ring_buffer__epoll_fd(accesses->ring);
}

struct reuse_profile *accesses_profile(struct accesses *accesses)
{
    return &accesses->profile;
}

/* Attaching takes memory, so it can fail. It is tried again when the budget has paid for that. */
static void attach_all_or_none(struct accesses_bpf *bpf)
{
    if (accesses_bpf__attach(bpf) < 0)
        accesses_bpf__detach(bpf);
}

/* The burst is paid for once the probes are on, since attaching can cost as much again. */
void accesses_look_again(struct accesses *accesses)
{
    struct budget *asked = &accesses->asked_budget;

    reuse_profile_doubt(&accesses->profile);
    budget_spend(asked, 0, clock_now_s());
    if (asked->saved_s <= 0)
        return;

    budget_top_up(&accesses->budget, SHORTEST_BURST_S, asked);
    accesses_drain(accesses);
    budget_top_up(&accesses->budget, SHORTEST_BURST_S, asked);
}

void accesses_drain(struct accesses *accesses)
{
    bool is_attached = accesses->bpf->links.on_read;
    double cpu_s = clock_cpu_s();
    double since_s = EXCHANGE(accesses->drained_s, clock_now_s());

    if (is_attached)
        accesses->profile.watched_s += accesses->drained_s - since_s;

    /* The last events arrive after the probes have come off. */
    ring_buffer__consume(accesses->ring);

    if (is_attached && accesses->budget.saved_s < 0)
        accesses_bpf__detach(accesses->bpf);
    if (!is_attached && accesses->budget.saved_s >= SHORTEST_BURST_S)
        attach_all_or_none(accesses->bpf);

    budget_spend(&accesses->budget, clock_cpu_s() - cpu_s + EXCHANGE(accesses->probes_took_s, 0),
                 clock_now_s());
}
