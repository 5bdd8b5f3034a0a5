#include "guest-agent/reclaim.h"

#include <errno.h>
#include <string.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "guest-agent/cgroups.h"
#include "guest-agent/lib/thread.h"
#include "guest-agent/page_out.h"
#include "guest-agent/process.h"
#include "model/severity.h"

/* No page counts as younger. That is what makes 14 steps of nice a class of its own. */
static const double YOUNGEST_S = 5;

/* Less is not worth a walk of its page tables. */
static const uint64_t SMALLEST_VICTIM_BYTES = 2 * MIB;

/* While the kernel still evicts, more is kept free: what it takes in this time. */
static const double AHEAD_OF_KERNEL_S = 2;

static struct sweep_place *place_of(struct reclaim *reclaim, uint32_t pid)
{
    for (size_t i = 0; i < ARRAY_SIZE(reclaim->places); i++)
        if (reclaim->places[i].pid == pid)
            return &reclaim->places[i];

    struct sweep_place *place =
        &reclaim->places[reclaim->next_place++ % ARRAY_SIZE(reclaim->places)];
    *place = (struct sweep_place){.pid = pid};
    return place;
}

/* Returns how much it has taken. Only a cgroup knows which of its pages are the oldest. Without
 * one, all of a process that is still partly in use are marked cold, and the kernel takes those
 * that it does not use again. */
static int64_t take_from(struct reclaim *reclaim, const struct victim *victim, uint64_t bytes)
{
    struct sweep_place *place = place_of(reclaim, victim->pid);

    int64_t taken = cgroups_reclaim(victim->pid, victim->nice, &reclaim->job.nices,
                                    min_u64(bytes, victim->idle_bytes));
    if (taken >= 0)
        return taken;
    if (victim->idle_bytes == UINT64_MAX)
        return page_out(victim->pid, victim->started, bytes, &place->address);
    if (clock_now_s() < place->cooled_s + 2 * YOUNGEST_S)
        return 0;

    place->cooled_s = clock_now_s();
    return page_out_mark_cold(victim->pid, victim->started);
}

static void *work(void *context)
{
    struct reclaim *reclaim = context;
    const struct reclaim_job *job = &reclaim->job;

    for (;; reclaim->is_busy = false) {
        sem_wait(&reclaim->has_job);

        uint64_t left = job->bytes;
        for (size_t i = 0; i < job->n_victims && left > 0; i++) {
            int64_t taken = take_from(reclaim, &job->victims[i], left);

            left = excess_u64(left, taken > 0 ? (uint64_t)taken : 0);
            if (taken < 0 && taken != -ESRCH && !EXCHANGE(reclaim->has_complained, true))
                log_line("cannot reclaim from process %u: %s%s", job->victims[i].pid,
                         strerror((int)-taken), taken == -ENOSYS ? ", which takes Linux 5.10" : "");
        }
    }
    return NULL;
}

int reclaim_start(struct reclaim *reclaim)
{
    sem_init(&reclaim->has_job, 0, 0);
    return -thread_start(work, reclaim, &(pthread_t){0});
}

/* Keeps them in order of nice. Equals take turns by their size, since the largest is first. */
static void consider(struct reclaim_job *job, struct victim victim)
{
    for (size_t i = 0; i < job->n_victims; i++)
        if (victim.nice > job->victims[i].nice ||
            (victim.nice == job->victims[i].nice && victim.bytes > job->victims[i].bytes))
            victim = EXCHANGE(job->victims[i], victim);
    if (job->n_victims < ARRAY_SIZE(job->victims))
        job->victims[job->n_victims++] = victim;
}

/* A page goes if its weighted age is above that of the page that the kernel would take. */
static void choose_victims(struct reclaim_job *job, const struct nices *nices, double severity_s,
                           const struct mappings *mappings)
{
    uint64_t page_bytes = (uint64_t)sysconf(_SC_PAGESIZE);

    job->n_victims = 0;
    for (const struct niced *niced = nices->niced; niced < nices->niced + nices->n; niced++) {
        double idle_s = severity_s / nice_weight(niced->nice);
        uint64_t anonymous;
        uint64_t other;
        if (niced->nice <= 0 || process_resident_pages(niced->pid, &anonymous, &other) < 0)
            continue;

        uint64_t idle = idle_s <= YOUNGEST_S
                            ? UINT64_MAX
                            : (uint64_t)mappings_idle_bytes(mappings, niced->pid, idle_s);
        if (idle >= SMALLEST_VICTIM_BYTES)
            consider(job, (struct victim){niced->pid, niced->nice, niced->started,
                                          (anonymous + other) * page_bytes, idle});
    }
}

bool reclaim_tend(struct reclaim *reclaim, const struct nices *nices,
                  const struct pressure *pressure, const struct mappings *mappings)
{
    struct reclaim_job *job = &reclaim->job;
    double lacking_bytes = AHEAD_OF_KERNEL_S * pressure->evicted_bytes - pressure->room_bytes;
    bool has_niced = false;

    for (size_t i = 0; i < nices->n; i++)
        has_niced |= nices->niced[i].nice > 0;
    if (!has_niced || reclaim->is_busy || isinf(pressure->severity_s) || lacking_bytes <= 0)
        return has_niced;

    job->bytes = (uint64_t)lacking_bytes;
    job->nices = *nices;
    choose_victims(job, nices, pressure->severity_s, mappings);
    reclaim->is_busy = true;
    sem_post(&reclaim->has_job);
    return true;
}
