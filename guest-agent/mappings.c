#include "guest-agent/mappings.h"

#include <dirent.h>
#include <signal.h>

#include "common/clock.h"
#include "common/procfile.h"
#include "common/units.h"
#include "common/util.h"
#include "guest-agent/process.h"

static const double BUDGET_SHARE = 0.001;
static const double BUDGET_SAVED_S = 0.25;

/* Clearing a process's bits holds up its page faults. It takes about as long as reading them, which
 * does not, so they are read first. A round also leaves out what does not fit in this. */
static const double LONGEST_WALK_S = 0.1;

/* To find out that a larger process is too slow could take seconds. */
static const uint64_t LARGEST_PROCESS_BYTES = 64 * GIB;

/* Memory whose latest reading is older than this counts as unwatched. */
static const double READING_FRESH_FOR_S = 100;

/* Shares of the guest's size: a process that is worth watching, and a change that is worth a new
 * round once memory is steady again. */
static const double LARGE_PROCESS = 1.0 / 128;
static const double LARGE_CHANGE = 1.0 / 16;
static const double STEADY = 1.0 / 64;

/* Of the memory that reclaim goes through. */
static const double LITTLE_RECLAIM = 1.0 / 8;

/* 1.25 s, 10 s and 80 s. */
enum { ALWAYS_SOUND = 3, READINGS_TO_SPEAK = 6, READINGS_TO_END = 9 };

#define FOR_EACH_PROCESS(process, round)                                                           \
    for (__auto_type(process) = &(round)->processes[0];                                            \
         (process) < (round)->processes + (round)->n_processes; (process)++)

void mappings_init(struct mappings *mappings, double now_s)
{
    *mappings = (struct mappings){.budget = budget_make(BUDGET_SHARE, BUDGET_SAVED_S, now_s)};
}

static bool speaks(const struct mappings_round *round)
{
    return round->n_readings >= READINGS_TO_SPEAK || round->n_sound < round->n_readings;
}

struct candidate {
    uint32_t pid;
    uint64_t pages;
};

/* Keeps @list in order, with the largest first. */
static void consider(struct candidate list[static MAPPINGS_MAX_PROCESSES], struct candidate new)
{
    for (size_t i = 0; i < MAPPINGS_MAX_PROCESSES; i++)
        if (new.pages > list[i].pages)
            new = EXCHANGE(list[i], new);
}

static void find_largest(bool anonymous, uint64_t least_pages,
                         struct candidate list[static MAPPINGS_MAX_PROCESSES])
{
    AUTO_FREE(directory) DIR *processes = opendir("/proc");

    for (uint32_t pid; (pid = procfile_next_pid(processes));) {
        uint64_t anonymous_pages;
        uint64_t pages;

        if (process_resident_pages(pid, &anonymous_pages, &pages) < 0)
            continue;
        pages += anonymous ? anonymous_pages : 0;
        if (pages >= least_pages)
            consider(list, (struct candidate){pid, pages});
    }
}

static double resident_bytes(const struct process_memory *memory)
{
    return memory->anonymous_bytes + memory->file_bytes;
}

static double unwatched_bytes(const struct mappings_round *round, uint64_t mapped_bytes)
{
    double bytes = (double)mapped_bytes;

    FOR_EACH_PROCESS (process, round)
        bytes -= resident_bytes(&process->latest);
    return bytes;
}

static void choose_processes(struct mappings_round *round, const struct memory *memory)
{
    struct candidate list[MAPPINGS_MAX_PROCESSES] = {0};
    double left_s = LONGEST_WALK_S;

    find_largest(round->has_anonymous,
                 scale_u64(memory->size_bytes / memory->page_bytes, LARGE_PROCESS), list);
    for (size_t i = 0; i < ARRAY_SIZE(list) && list[i].pid && left_s > 0; i++) {
        if (list[i].pages * memory->page_bytes > LARGEST_PROCESS_BYTES)
            continue;

        struct process_memory first;
        double start_s = clock_cpu_s();
        int r = process_read(list[i].pid, round->has_anonymous, &first);

        left_s -= clock_cpu_s() - start_s;
        if (r < 0 || left_s < 0)
            continue;
        round->processes[round->n_processes++] = (struct watched_process){
            .pid = list[i].pid,
            .first_bytes = resident_bytes(&first) + first.swapped_bytes,
            .latest = first,
        };
    }
}

static void begin_round(struct mappings *mappings, const struct memory *memory, bool has_anonymous,
                        double working)
{
    struct mappings_round *round = &mappings->running;

    if (speaks(round))
        mappings->previous = *round;
    *round = (struct mappings_round){
        .has_anonymous = has_anonymous, .working = working, .evicted_pages = memory->evicted_pages};
    choose_processes(round, memory);
    round->unwatched_bytes = unwatched_bytes(round, mappings->mapped_bytes);

    /* Bits that cannot be cleared go on reading as touched, which is the safe side. */
    double start_s = clock_now_s();
    FOR_EACH_PROCESS (process, round)
        process_clear_bits(process->pid);
    round->began_s = round->read_s = (start_s + clock_now_s()) / 2;
}

static void drop_the_dead(struct mappings_round *round)
{
    for (size_t i = round->n_processes; i-- > 0;)
        if (kill((pid_t)round->processes[i].pid, 0) < 0)
            round->processes[i] = round->processes[--round->n_processes];
}

void mappings_tend(struct mappings *mappings, const struct memory *memory, double working)
{
    struct mappings_round *round = &mappings->running;
    double cpu_s = clock_cpu_s();
    double size = (double)memory->size_bytes;
    bool has_anonymous = memory->swap_room_bytes >= memory->swappable_bytes;
    uint64_t mapped = memory->mapped_file_bytes + (has_anonymous ? memory->swappable_bytes : 0);

    drop_the_dead(round);
    drop_the_dead(&mappings->previous);

    bool is_steady =
        (double)distance_u64(EXCHANGE(mappings->mapped_bytes, mapped), mapped) < STEADY * size;
    bool has_changed =
        has_anonymous != round->has_anonymous ||
        (EXCHANGE(mappings->is_asked, false) && round->n_readings > READINGS_TO_SPEAK) ||
        (speaks(round) && fabs(working - round->working) > CHANGE_OF_PACE) ||
        unwatched_bytes(round, mapped) > round->unwatched_bytes + LARGE_CHANGE * size;
    bool is_over = round->n_readings >= READINGS_TO_END ||
                   (round->n_processes == 0 &&
                    memory->read_s > round->began_s + footprint_due_s(READINGS_TO_END - 1));

    if (round->began_s == 0 ||
        (mappings->budget.saved_s > 0 && (is_over || (has_changed && is_steady))))
        begin_round(mappings, memory, has_anonymous, working);
    budget_spend(&mappings->budget, clock_cpu_s() - cpu_s, memory->read_s);
}

double mappings_due_s(const struct mappings *mappings)
{
    const struct mappings_round *round = &mappings->running;

    if (round->n_processes == 0 || round->n_readings == FOOTPRINT_READINGS)
        return INFINITY;
    return round->began_s + footprint_due_s(round->n_readings);
}

void mappings_read(struct mappings *mappings, const struct memory *memory, double working)
{
    struct mappings_round *round = &mappings->running;
    size_t reading = round->n_readings++;
    double start_s = clock_now_s();
    double cpu_s = clock_cpu_s();

    FOR_EACH_PROCESS (process, round) {
        struct process_memory *now = &process->latest;
        if (process_read(process->pid, round->has_anonymous, now) < 0)
            *now = (struct process_memory){0};

        /* Memory that it has taken since is touched, but was not reused. It counts as unwatched. */
        double grown = fmax(resident_bytes(now) + now->swapped_bytes - process->first_bytes, 0);
        double grown_anonymous = fmin(grown, now->anonymous_bytes);

        now->anonymous_bytes -= grown_anonymous;
        now->file_bytes = fmax(now->file_bytes - (grown - grown_anonymous), 0);
        process->touched_bytes[reading] = fmax(now->touched_bytes - grown, 0);
    }

    uint64_t evicted = (memory->evicted_pages - round->evicted_pages) * memory->page_bytes;
    if (reading < ALWAYS_SOUND ||
        (round->n_sound == reading &&
         evicted < scale_u64(memory->droppable_bytes + memory->swappable_bytes, LITTLE_RECLAIM)))
        round->n_sound++;

    double read_s = (start_s + clock_now_s()) / 2;
    round->work_s[reading] = (reading > 0 ? round->work_s[reading - 1] : 0) +
                             working * (read_s - EXCHANGE(round->read_s, read_s));
    budget_spend(&mappings->budget, clock_cpu_s() - cpu_s, read_s);
}

void mappings_summarise(const struct mappings *mappings, double now_s, struct mappings_summary *ret)
{
    const struct mappings_round *round =
        speaks(&mappings->running) ? &mappings->running : &mappings->previous;
    struct footprint *footprint = &ret->footprint;

    *ret = (struct mappings_summary){.watched_s = INFINITY};
    if (round->n_processes == 0 || now_s > round->read_s + READING_FRESH_FOR_S)
        return;

    ret->watched_s = footprint_due_s(round->n_sound - 1);
    footprint->n_readings = round->n_sound;
    FOR_EACH_PROCESS (process, round) {
        ret->file_bytes += process->latest.file_bytes;
        ret->shmem_bytes += process->latest.shmem_bytes;
        footprint->resident_bytes += resident_bytes(&process->latest);
        for (size_t i = 0; i < round->n_sound; i++) {
            footprint->readings[i].work_s = round->work_s[i];
            footprint->readings[i].bytes += process->touched_bytes[i];
        }
    }
}

double mappings_idle_bytes(const struct mappings *mappings, uint32_t pid, double idle_s)
{
    const struct mappings_round *round =
        speaks(&mappings->running) ? &mappings->running : &mappings->previous;

    FOR_EACH_PROCESS (process, round)
        for (size_t i = 0; i < round->n_readings && process->pid == pid; i++)
            if (footprint_due_s(i) >= idle_s)
                return fmax(resident_bytes(&process->latest) - process->touched_bytes[i], 0);
    return 0;
}
