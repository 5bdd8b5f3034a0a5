#include "guest-agent/nices.h"

#include <errno.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "common/clock.h"
#include "common/procfile.h"
#include "common/util.h"
#include "guest-agent/board.h"
#include "guest-agent/lib/aerostat.h"
#include "guest-agent/process.h"

static const double SCAN_EVERY_S = 1;
static const double BUDGET_SHARE = 0.002;
static const double BUDGET_SAVED_S = 0.25;

/* So that no user can crowd the others out. Root has no limit. */
enum { OVERRIDES_PER_USER = MOST_OVERRIDES / 4, MOST_GENERATIONS = 8 };

#define FOR_EACH_OVERRIDE(override, nices)                                                         \
    for (struct nice_override * (override) = (nices)->overrides;                                   \
         (override) < (nices)->overrides + MOST_OVERRIDES; (override)++)

int nices_open(int folder_fd, double now_s, struct nices *ret)
{
    void *file = NULL;

    /* The mapping keeps the lock. */
    AUTO_CLOSE int fd =
        board_map_file(folder_fd, "nices", 0600, MOST_OVERRIDES * sizeof *ret->overrides, &file);
    if (fd < 0)
        return fd;

    ret->overrides = file;
    ret->has_overrides = true;
    ret->budget = budget_make(BUDGET_SHARE, BUDGET_SAVED_S, now_s);
    return flock(fd, LOCK_EX | LOCK_NB) < 0 ? -errno : 0;
}

static uint64_t ticks_now(void)
{
    struct timespec now;
    uint64_t per_s = (uint64_t)sysconf(_SC_CLK_TCK);

    clock_gettime(CLOCK_BOOTTIME, &now);
    return (uint64_t)now.tv_sec * per_s + (uint64_t)now.tv_nsec * per_s / 1000000000;
}

static struct nice_override *find_override(const struct nices *nices, uint32_t pid,
                                           uint64_t started)
{
    FOR_EACH_OVERRIDE (override, nices)
        if (override->pid == pid && override->started == started)
            return override;
    return NULL;
}

/* Returns whether any is left. */
static bool drop_the_dead(struct nices *nices)
{
    bool has_any = false;

    FOR_EACH_OVERRIDE (override, nices) {
        struct process_stat stat;

        if (override->pid &&
            (process_read_stat(override->pid, &stat) < 0 || stat.started != override->started))
            *override = (struct nice_override){0};
        has_any |= override->pid != 0;
    }
    return has_any;
}

static struct nice_override *free_place(const struct nices *nices, uint64_t user)
{
    size_t n = 0;

    FOR_EACH_OVERRIDE (override, nices)
        n += override->pid && override->user == user;
    return user != 0 && n >= OVERRIDES_PER_USER ? NULL : find_override(nices, 0, 0);
}

static bool belongs_to(uint32_t pid, uint64_t user)
{
    struct process_status status;

    return user == 0 || (process_read_status(pid, &status) == 0 && status.real_user == user &&
                         status.effective_user == user);
}

/* As with the CPU's nice, a child has what its parent had when it was born. It gets a copy, since
 * it may outlive that parent. */
static const struct nice_override *inherit(struct nices *nices, uint32_t pid,
                                           const struct process_stat *stat)
{
    const struct nice_override *found = find_override(nices, pid, stat->started);
    struct process_stat child = *stat;

    for (int i = 0; !found && i < MOST_GENERATIONS && child.parent > 0; i++) {
        struct process_stat parent;
        if (process_read_stat(child.parent, &parent) < 0)
            return NULL;

        const struct nice_override *own = find_override(nices, child.parent, parent.started);
        if (own && (child.started < own->set_at || !belongs_to(pid, own->user)))
            return NULL;

        struct nice_override *copy = own ? free_place(nices, own->user) : NULL;
        if (copy)
            *copy = (struct nice_override){pid, own->nice, stat->started, own->user, own->set_at};
        found = own;
        child = parent;
    }
    return found;
}

static int nice_now(struct nices *nices, uint32_t pid, const struct process_stat *stat)
{
    const struct nice_override *override = inherit(nices, pid, stat);

    return override && override->nice != AEROSTAT_NICE_OF_CPU ? override->nice : stat->nice;
}

static uint64_t name_of(uint32_t pid)
{
    struct process_status status;
    struct stat namespace = {0};

    process_read_status(pid, &status);
    stat(process_path(pid, "ns/pid").text, &namespace);
    return board_process(namespace.st_ino, (uint32_t)status.own_pid);
}

static void note(struct nices *nices, size_t at, uint32_t pid, int nice, uint64_t started)
{
    struct niced *niced = &nices->niced[at];
    bool is_known = at < nices->n && niced->pid == pid && niced->started == started;

    *niced = (struct niced){pid, nice, started, is_known ? niced->name : name_of(pid)};
}

static void publish(const struct nices *nices, struct board *board)
{
    bool has_changed = atomic_exchange(&board->n_nices, nices->n) != nices->n;

    for (size_t i = 0; i < nices->n; i++) {
        uint64_t entry = nices->niced[i].name | (uint8_t)nices->niced[i].nice;

        has_changed |= atomic_exchange(&board->nices[i], entry) != entry;
    }
    board->nices_changed += has_changed;
}

void nices_tend(struct nices *nices, double now_s, struct board *board)
{
    budget_spend(&nices->budget, 0, now_s);
    if (nices->budget.saved_s <= 0 || now_s < nices->scanned_s + SCAN_EVERY_S)
        return;

    double cpu_s = clock_cpu_s();
    AUTO_FREE(directory) DIR *processes = opendir("/proc");
    bool has_overrides = nices->has_overrides = drop_the_dead(nices);
    size_t n = 0;

    for (uint32_t pid; n < BOARD_NICES && (pid = procfile_next_pid(processes));) {
        struct process_stat stat;
        if ((!has_overrides && getpriority(PRIO_PROCESS, pid) == 0) ||
            process_read_stat(pid, &stat) < 0 || stat.is_kernel)
            continue;

        int nice = has_overrides ? nice_now(nices, pid, &stat) : stat.nice;
        if (nice != 0)
            note(nices, n++, pid, nice, stat.started);
    }
    nices->n = n;
    nices->scanned_s = now_s;
    publish(nices, board);
    budget_spend(&nices->budget, clock_cpu_s() - cpu_s, now_s);
}

static size_t index_of(const struct nices *nices, uint32_t pid)
{
    size_t i = 0;

    while (i < nices->n && nices->niced[i].pid != pid)
        i++;
    return i;
}

int nices_of(const struct nices *nices, uint32_t pid)
{
    size_t i = index_of(nices, pid);

    return i < nices->n ? nices->niced[i].nice : 0;
}

static int set_nice(struct nices *nices, uint32_t pid, const struct process_stat *stat, int nice,
                    uint64_t user)
{
    bool follows_cpu = nice == AEROSTAT_NICE_OF_CPU;

    if (!follows_cpu && (nice < -20 || nice > 19))
        return EINVAL;
    if (!belongs_to(pid, user))
        return EPERM;
    if (user != 0 && (follows_cpu ? stat->nice : nice) < nice_now(nices, pid, stat))
        return EACCES;

    struct nice_override *place =
        find_override(nices, pid, stat->started) ?: free_place(nices, user);
    if (!place && clock_now_s() > EXCHANGE(nices->swept_s, clock_now_s()) + SCAN_EVERY_S) {
        drop_the_dead(nices);
        place = free_place(nices, user);
    }
    if (!place)
        return EUSERS;

    if (place->pid != pid || place->nice != nice)
        *place = (struct nice_override){pid, nice, stat->started, user, ticks_now()};
    nices->has_overrides = true;
    return 0;
}

/* A sender in another pid namespace can name only itself. */
struct reply nices_answer(struct nices *nices, const struct request *request,
                          const struct ucred *sender, struct board *board)
{
    uint32_t pid = (uint32_t)(request->pid == request->own_pid ? sender->pid : request->pid);
    struct process_stat stat;

    if (request->pid != request->own_pid && request->own_pid != sender->pid)
        return (struct reply){.error = EXDEV};
    if (process_read_stat(pid, &stat) < 0 || stat.is_kernel)
        return (struct reply){.error = ESRCH};

    int error = request->kind == REQUEST_SET_NICE
                    ? set_nice(nices, pid, &stat, request->nice, sender->uid)
                    : 0;
    int nice = nice_now(nices, pid, &stat);
    size_t at = index_of(nices, pid);

    if (request->kind == REQUEST_SET_NICE && !error && at < BOARD_NICES) {
        note(nices, at, pid, nice, stat.started);
        nices->n += at == nices->n;
        publish(nices, board);
    }
    return (struct reply){error, nice};
}
