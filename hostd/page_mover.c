#include "hostd/page_mover.h"

#include <errno.h>

#include "common/back_off.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "hostd/daemon.h"
#include "hostd/host_memory.h"

/* Of each second. A job that takes longer is stuck in the kernel, and no other starts meanwhile. */
static const double LONGEST_JOB_S = 0.5;

/* Between two sweeps of a guest. It grows while they move nothing. It is also long enough to repay
 * the last, in case something keeps moving the pages back. */
static const double FIRST_REST_S = 10;
static const double LONGEST_REST_S = 1800;

/* Samples miss a few strays, so now and then a guest is swept without a sign of any. */
static const double SWEEP_ANYWAY_S = 1800;

struct job {
    struct letter letter;
    struct daemon *daemon;
    struct guest_pages pages;
    node_set nodes;
    uint64_t most_bytes;
    struct sweep sweep;
    int result;
};

/* A node that has to drop cache for the pages can swap instead. Then the sweep ends. */
static void work(struct letter *letter)
{
    struct job *job = (struct job *)letter;
    struct host_memory before;
    struct host_memory after;

    host_memory_read_meminfo("", &before);
    job->result = guest_pages_sweep(&job->pages, job->nodes, &job->sweep, job->most_bytes,
                                    clock_now_s() + LONGEST_JOB_S);
    host_memory_read_meminfo("", &after);
    if (after.free_swap_bytes < before.free_swap_bytes)
        job->result = -ENOMEM;
}

static struct hosted_guest *swept_guest(const struct daemon *daemon)
{
    for (size_t i = 0; i < daemon->n_guests; i++)
        if (daemon_guest(daemon, i)->process.serial == daemon->placement.pages.serial)
            return daemon_guest(daemon, i);
    return NULL;
}

static void end_sweep(struct hosted_guest *hosted, const struct sweep *sweep, int result)
{
    struct placed_guest *placed = &hosted->placed;
    const uint64_t *moved = sweep->moved_bytes;
    bool has_moved = moved[HEAT_HOT] + moved[HEAT_COLD] > 0;

    if (result < 0 && placed->failures == 0)
        log_line("%s: cannot move its pages: %s", hosted->info.name, strerror(-result));
    else if (moved[HEAT_HOT] + moved[HEAT_COLD] >= 16 * MIB)
        log_line("%s: moved %s of hot pages and %s of cold ones", hosted->info.name,
                 SIZE_TEXT(moved[HEAT_HOT]), SIZE_TEXT(moved[HEAT_COLD]));

    placed->swept_s = clock_now_s();
    placed->failures = has_moved && result == 0 ? 0 : placed->failures + 1;

    double repaid_s = resting_repaid_in_s(moved[HEAT_HOT] + moved[HEAT_COLD],
                                          placement_saved_watts(&hosted->daemon->placement));
    placed->next_sweep_s =
        placed->swept_s + fmax(back_off_s(FIRST_REST_S, LONGEST_REST_S, placed->failures),
                               fmin(repaid_s, LONGEST_REST_S));
}

static void deliver(struct letter *letter)
{
    AUTO_FREE(memory) struct job *job = (struct job *)letter;
    struct page_mover *mover = &job->daemon->placement.pages;
    struct hosted_guest *hosted = swept_guest(job->daemon);

    if (hosted && job->sweep.moved_bytes[HEAT_COLD] > mover->sweep.moved_bytes[HEAT_COLD])
        hosted->placed.moved_cold_s = clock_now_s();
    if (hosted && job->result <= 0)
        end_sweep(hosted, &job->sweep, job->result);

    mover->is_busy = false;
    mover->sweep = job->sweep;
    mover->serial = job->result > 0 ? mover->serial : 0;
}

static double latest_due_s(const struct placement *placement, node_set due)
{
    double latest_s = 0;

    for (size_t i = 0; i < placement->topology->n_domains; i++)
        if (node_is_in(due, placement->domains[i].node))
            latest_s = fmax(latest_s, placement->domains[i].due_s);
    return latest_s;
}

static bool needs_sweep(const struct placement *placement, struct hosted_guest *hosted,
                        struct page_orders *ret, double now_s)
{
    const struct survey *survey = placement->survey;
    const struct placed_guest *placed = &hosted->placed;
    size_t index = survey_find(survey, hosted->process.serial, placement->pages.next);
    node_set due = resting_due_nodes(placement->domains, placement->topology->n_domains, now_s);
    bool is_new = placed->swept_s < latest_due_s(placement, due);

    if (index == SIZE_MAX || survey->packed[index].stays || survey->began_s < placed->swept_s ||
        (!is_new && now_s < placed->next_sweep_s))
        return false;
    return packing_orders(&placement->packing, &survey->packed[index], due, ret) > 0 || is_new ||
           (due && now_s > placed->swept_s + SWEEP_ANYWAY_S);
}

static void begin_sweep(struct daemon *daemon, double now_s)
{
    struct page_mover *mover = &daemon->placement.pages;

    mover->serial = 0;
    mover->sweep = (struct sweep){0};
    mover->began_s = now_s;
    for (size_t i = 0; i < daemon->n_guests && !mover->serial; i++) {
        mover->next = (mover->next + 1) % daemon->n_guests;

        struct hosted_guest *hosted = daemon_guest(daemon, mover->next);
        if (needs_sweep(&daemon->placement, hosted, &mover->sweep.orders, now_s))
            mover->serial = hosted->process.serial;
    }
    if (!mover->serial)
        mover->idle_s = now_s;
}

void page_mover_tend(struct daemon *daemon)
{
    struct placement *placement = &daemon->placement;
    struct page_mover *mover = &placement->pages;
    const struct survey *survey = placement->survey;

    if (mover->is_busy)
        return;
    if (placement_objection(daemon) || placement->is_preview) {
        mover->serial = 0;
        return;
    }

    size_t index = survey_find(survey, mover->serial, mover->next);
    if (index == SIZE_MAX || survey->packed[index].stays || !swept_guest(daemon) ||
        mover->began_s < placement->changed_s) {
        begin_sweep(daemon, clock_now_s());
        index = survey_find(survey, mover->serial, mover->next);
    }

    struct job *job = index == SIZE_MAX ? NULL : malloc(sizeof *job);
    if (!job)
        return;

    *job = (struct job){
        .letter = {.work = work, .deliver = deliver},
        .daemon = daemon,
        .pages = survey->guests[index].pages,
        .nodes = placement->packing.nodes,
        .most_bytes =
            setting_bytes(&daemon->settings.of[SETTING_MOVE_RATE], daemon->host.memory.total_bytes),
        .sweep = mover->sweep,
    };
    mover->busy_s = clock_now_s();
    mover->is_busy = mailbox_run(daemon->mailbox, &job->letter) == 0;
    if (!mover->is_busy)
        free(job);
}
