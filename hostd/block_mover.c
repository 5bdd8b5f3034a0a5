#include "hostd/block_mover.h"

#include <errno.h>

#include "common/back_off.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "hostd/daemon.h"
#include "hostd/host_memory.h"

static const double WATCH_EVERY_S = 0.1;

/* In host's reserves, beyond what the guests are promised: what a plan leaves free, what must still
 * be free after a block has gone, and below what all come back. */
static const double PLANNED_SPARE = 1.5;
static const double TAKING_SPARE = 1.25;
static const double LEAST_SPARE = 0.75;

/* However small the reserve, there must be time to notice. */
static const uint64_t SMALLEST_RESERVE_BYTES = 256 * MIB;

/* Taking blocks has at most a quarter of the time. */
static const double RESTS_PER_JOB = 3;
static const double TIMEOUT_S = 2;
static const double TIMEOUT_S_PER_GIB = 4;

static const double FIRST_RETRY_S = 60;
static const double LONGEST_RETRY_S = 6 * 3600;
static const double FIRST_HOLD_S = 30;
static const double LONGEST_HOLD_S = 1800;

/* A reading of the host that began before a job ended can come this late. */
static const double LATEST_READING_S = 5;

struct job {
    struct letter letter;
    struct daemon *daemon;
    struct block_mover *mover;
    double began_s;
    /* 0 to bring them back. */
    double timeout_s;

    size_t n;
    struct errand {
        size_t index;
        struct offline_block block;
        int result;
    } errands[];
};

static void work(struct letter *letter)
{
    struct job *job = (struct job *)letter;
    struct offline_blocks *journal = &job->mover->journal;

    for (struct errand *errand = job->errands; errand < job->errands + job->n; errand++)
        errand->result = job->timeout_s > 0
                             ? offline_blocks_take(journal, errand->block, job->timeout_s,
                                                   &job->mover->is_cancelled)
                             : offline_blocks_give_back(journal, errand->block.number);
    if (job->timeout_s == 0)
        offline_blocks_save(journal);
}

static void count_blocks(struct placement *placement)
{
    const struct machine *machine = &placement->topology->machine;
    struct block_mover *mover = &placement->blocks;

    mover->n_offline = 0;
    for (size_t i = 0; i < placement->topology->n_domains; i++)
        placement->domains[i].offline_bytes = placement->domains[i].stuck_bytes = 0;

    for (size_t i = 0; i < machine->n_blocks && mover->states; i++) {
        const struct block_state *state = &mover->states[i];
        if (machine->blocks[i].domain == NO_PLACE)
            continue;

        struct resting_domain *domain = &placement->domains[machine->blocks[i].domain];
        mover->n_offline += state->is_offline;
        domain->offline_bytes += state->is_offline ? machine->block_bytes : 0;
        domain->stuck_bytes += !state->can_go || state->failures > 0 ? machine->block_bytes : 0;
    }
}

static void take_result(struct block_mover *mover, const struct errand *errand, bool takes)
{
    struct block_state *state = &mover->states[errand->index];

    if (errand->result == 0) {
        *state = (struct block_state){.is_offline = takes, .can_go = true};
        return;
    }
    if (takes && mover->is_cancelled)
        return;

    /* It has a hole in it, such as the firmware's tables leave. */
    if (takes && errand->result == -EINVAL) {
        state->can_go = false;
        return;
    }

    bool was_known = mover->problem[0];
    snprintf(mover->problem, sizeof mover->problem,
             "memory block %u %s, and is tried again later: %s", errand->block.number,
             takes ? "stays online" : "does not come back",
             errand->result == -ETIMEDOUT || errand->result == -EBUSY
                 ? "some of its pages cannot be moved"
                 : strerror(-errand->result));
    if (!was_known || !takes || (errand->result == -ETIMEDOUT && state->failures == 0))
        log_line("%s", mover->problem);
    state->retry_s =
        clock_now_s() + (takes ? back_off_s(FIRST_RETRY_S, LONGEST_RETRY_S, state->failures)
                               : back_off_s(1, FIRST_RETRY_S, state->failures));
    state->failures++;
}

static void deliver(struct letter *letter)
{
    AUTO_FREE(memory) struct job *job = (struct job *)letter;
    struct block_mover *mover = job->mover;
    struct placement *placement = &job->daemon->placement;
    size_t was_offline = mover->n_offline;

    for (size_t i = 0; i < job->n; i++)
        take_result(mover, &job->errands[i], job->timeout_s > 0);
    count_blocks(placement);

    mover->is_busy = false;
    mover->worked_s = clock_now_s();
    mover->next_s = mover->worked_s + RESTS_PER_JOB * (mover->worked_s - job->began_s);
    if (mover->n_offline < was_offline)
        log_line(
            "brought %s of memory back in %.1f s",
            SIZE_TEXT((was_offline - mover->n_offline) * placement->topology->machine.block_bytes),
            mover->worked_s - job->began_s);
    else if (was_offline == 0 && mover->n_offline > 0)
        log_line("taking the memory of empty domains offline");
    block_mover_tend(job->daemon);
}

static struct job *new_job(struct daemon *daemon, size_t most)
{
    struct job *job = calloc(1, sizeof *job + most * sizeof *job->errands);

    if (job)
        *job = (struct job){
            {work, deliver, NULL, NULL}, daemon, &daemon->placement.blocks, clock_now_s(), 0, 0};
    return job;
}

static void add_errand(struct job *job, size_t index)
{
    const struct block *block = &job->daemon->placement.topology->machine.blocks[index];

    job->errands[job->n++] = (struct errand){index, {block->number, block->zone}, 0};
}

/* Takes @job. */
static void run(struct job *job)
{
    struct block_mover *mover = job->mover;

    mover->is_cancelled = false;
    mover->is_busy = job->n > 0 && mailbox_run(job->daemon->mailbox, &job->letter) == 0;
    if (!mover->is_busy)
        free(job);
}

static bool is_to_be_empty(const struct placement *placement, size_t index, double now_s)
{
    int domain = placement->topology->machine.blocks[index].domain;

    return domain != NO_PLACE && placement->domains[domain].planned == REST_EMPTY &&
           resting_is_due(&placement->domains[domain], now_s);
}

static void bring_back(struct daemon *daemon, bool all, double now_s)
{
    const struct placement *placement = &daemon->placement;
    const struct block_mover *mover = &placement->blocks;
    struct job *job = mover->n_offline > 0 ? new_job(daemon, mover->n_offline) : NULL;
    if (!job)
        return;

    for (size_t i = 0; i < placement->topology->machine.n_blocks; i++)
        if (mover->states[i].is_offline && now_s >= mover->states[i].retry_s &&
            (all || !is_to_be_empty(placement, i, now_s)))
            add_errand(job, i);
    run(job);
}

static uint64_t needed_bytes(const struct daemon *daemon, double reserves)
{
    return placement_promised_bytes(daemon) +
           scale_u64(max_u64(daemon->host.sum.reserve_bytes, SMALLEST_RESERVE_BYTES), reserves);
}

uint64_t block_mover_offline_bytes(const struct placement *placement)
{
    size_t n = max_u64(placement->blocks.n_offline, placement->blocks.is_busy);

    return n > 0 ? n * placement->topology->machine.block_bytes : 0;
}

uint64_t block_mover_spare_bytes(const struct daemon *daemon)
{
    return needed_bytes(daemon, PLANNED_SPARE);
}

/* A node keeps a block, or it would drop out of every cpuset. SIZE_MAX if there is none to take. */
static size_t choose_block(const struct placement *placement, double now_s)
{
    const struct machine *machine = &placement->topology->machine;
    const struct block_state *states = placement->blocks.states;
    size_t online[MAX_NODES] = {0};

    for (size_t i = 0; i < machine->n_blocks; i++)
        if (machine->blocks[i].node != NO_PLACE)
            online[machine->blocks[i].node] += !states[i].is_offline;

    for (size_t i = machine->n_blocks; i-- > 0;)
        if (states[i].can_go && !states[i].is_offline && now_s >= states[i].retry_s &&
            is_to_be_empty(placement, i, now_s) && online[machine->blocks[i].node] > 1)
            return i;
    return SIZE_MAX;
}

/* Only once the page mover has found nothing to do, since the kernel would put pages anywhere. */
static void take_one(struct daemon *daemon, double now_s)
{
    struct placement *placement = &daemon->placement;
    struct block_mover *mover = &placement->blocks;
    uint64_t block_bytes = placement->topology->machine.block_bytes;

    if (!mover->states || now_s < mover->next_s || placement->pages.serial)
        return;

    size_t index = choose_block(placement, placement->pages.idle_s);
    struct host_memory host;
    if (index == SIZE_MAX || host_memory_read_meminfo("", &host) < 0 ||
        host.spare_bytes < block_bytes + needed_bytes(daemon, TAKING_SPARE))
        return;

    struct job *job = new_job(daemon, 1);
    if (!job)
        return;

    if (mover->n_offline == 0) {
        mover->whole_bytes = host.total_bytes;
        mover->free_swap_bytes = host.free_swap_bytes;
    }
    job->timeout_s = TIMEOUT_S + TIMEOUT_S_PER_GIB * (double)block_bytes / GIB;
    add_errand(job, index);
    run(job);
}

void block_mover_tend(struct daemon *daemon)
{
    struct block_mover *mover = &daemon->placement.blocks;
    bool wants_none = placement_objection(daemon) || daemon->placement.is_preview;
    double now_s = clock_now_s();

    if (!ev_is_active(&daemon->tick))
        return;

    if (wants_none)
        mover->is_cancelled = true;
    if (!mover->is_busy)
        bring_back(daemon, wants_none, now_s);
    if (!mover->is_busy && !wants_none)
        take_one(daemon, now_s);

    if (block_mover_is_idle(mover))
        ev_timer_stop(daemon->loop, &mover->watch);
    else
        ev_timer_start(daemon->loop, &mover->watch);
}

void block_mover_recall(struct daemon *daemon, const char *why)
{
    struct block_mover *mover = &daemon->placement.blocks;
    double now_s = clock_now_s();

    if (block_mover_is_idle(mover) || now_s < mover->held_until_s)
        return;

    log_line("bringing all memory back: %s", why);
    mover->recalls = now_s < mover->held_until_s + LONGEST_HOLD_S && mover->held_until_s > 0
                         ? mover->recalls + 1
                         : 0;
    mover->held_until_s = now_s + back_off_s(FIRST_HOLD_S, LONGEST_HOLD_S, mover->recalls);
    block_mover_tend(daemon);
}

static void on_watch(struct ev_loop *loop, ev_timer *timer, int events)
{
    struct daemon *daemon = timer->data;
    struct block_mover *mover = &daemon->placement.blocks;
    struct host_memory host;

    if (host_memory_read_meminfo("", &host) < 0 ||
        host.spare_bytes < needed_bytes(daemon, LEAST_SPARE))
        block_mover_recall(daemon, "the guests or the host need it");
    else if (host.free_swap_bytes < EXCHANGE(mover->free_swap_bytes, host.free_swap_bytes))
        block_mover_recall(daemon, "the host has swapped");
}

/* Where the host has movable memory, the rest is what its kernel has to live in. */
void block_mover_take_topology(struct daemon *daemon)
{
    const struct machine *machine = &daemon->placement.topology->machine;
    struct block_mover *mover = &daemon->placement.blocks;
    enum zone zone = ZONE_NORMAL;
    const char *why = machine->n_blocks == 0 ? "the kernel has no memory hotplug"
                      : geteuid() != 0       ? "that needs root"
                      : !daemon->state.is_open && !daemon->options->dry_run
                          ? "there is no state folder for the journal"
                          : NULL;

    free(mover->states);
    mover->states = calloc(machine->n_blocks + 1, sizeof *mover->states);
    snprintf(mover->problem, sizeof mover->problem, "%s%s", why ? "no block can go offline: " : "",
             why ?: "");

    for (size_t i = 0; i < machine->n_blocks; i++)
        zone = machine->blocks[i].zone == ZONE_MOVABLE ? ZONE_MOVABLE : zone;
    for (size_t i = 0; i < machine->n_blocks && mover->states; i++)
        mover->states[i].can_go = !why && machine->blocks[i].zone == zone;
    count_blocks(&daemon->placement);
}

void block_mover_count_offline(const struct block_mover *mover, struct host_memory *memory)
{
    if (block_mover_is_idle(mover) && clock_now_s() > mover->worked_s + LATEST_READING_S)
        return;

    uint64_t offline = excess_u64(mover->whole_bytes, memory->total_bytes);

    memory->total_bytes += offline;
    memory->available_bytes += offline;
}

void block_mover_start(struct daemon *daemon)
{
    struct block_mover *mover = &daemon->placement.blocks;

    mover->journal = (struct offline_blocks){.root = "", .folder_fd = daemon->state.folder_fd};
    ev_timer_init(&mover->watch, on_watch, WATCH_EVERY_S, WATCH_EVERY_S);
    mover->watch.data = daemon;
    if (daemon->state.is_open)
        offline_blocks_recover(&mover->journal);
}

int block_mover_stop(struct daemon *daemon)
{
    struct block_mover *mover = &daemon->placement.blocks;

    if (mover->is_busy)
        return log_error(-EBUSY, "a memory block is still on its way: run aerostatd --wake");

    int r = offline_blocks_give_all_back(&mover->journal);
    offline_blocks_clear(&mover->journal);
    free(STEAL(mover->states));
    return r;
}
