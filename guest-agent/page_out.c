#include "guest-agent/page_out.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "common/clock.h"
#include "common/units.h"
#include "common/util.h"
#include "guest-agent/process.h"

static const uint64_t SMALLEST_STEP_BYTES = MIB;
static const uint64_t LARGEST_STEP_BYTES = GIB;

/* After that the need is looked at again. */
static const double LONGEST_SWEEP_S = 0.5;

struct mapping {
    uint64_t start;
    uint64_t end;
    bool is_file;
    bool is_code;
};

struct sweep {
    uint32_t pid;
    int pidfd;
    FILE *maps;
    uint64_t wanted_bytes;
    uint64_t taken_bytes;
    double until_s;
};

static void end_sweep(struct sweep *sweep)
{
    if (sweep->maps)
        fclose(sweep->maps);
    auto_close(&sweep->pidfd);
}

static int begin_sweep(struct sweep *sweep, uint64_t started)
{
    struct process_stat stat;

    sweep->pidfd = (int)syscall(SYS_pidfd_open, sweep->pid, 0);
    if (sweep->pidfd < 0)
        return -errno;

    sweep->maps = fopen(process_path(sweep->pid, "maps").text, "re");
    sweep->until_s = clock_now_s() + LONGEST_SWEEP_S;
    return sweep->maps && process_read_stat(sweep->pid, &stat) == 0 && stat.started == started
               ? 0
               : -ESRCH;
}

/* A line is "START-END rwxp OFFSET DEVICE INODE PATH". What cannot be read holds no pages. */
static bool next_mapping(struct sweep *sweep, struct mapping *ret)
{
    AUTO_FREE(memory) char *line = NULL;

    for (size_t size = 0; getline(&line, &size, sweep->maps) > 0;) {
        char *at;

        ret->start = strtoull(line, &at, 16);
        ret->end = strtoull(at + 1, &at, 16);
        if (strlen(at) < 5 || at[1] != 'r')
            continue;

        ret->is_code = at[3] == 'x';
        ret->is_file = at[2] != 'w' && strchr(at, '/');
        return true;
    }
    return false;
}

/* Locked and special mappings refuse, and are skipped. */
static int advise(const struct sweep *sweep, uint64_t start, uint64_t bytes, int advice)
{
    struct iovec range = {(void *)(uintptr_t)start, bytes}; // NOLINT(performance-no-int-to-ptr)

    return syscall(SYS_process_madvise, sweep->pidfd, &range, 1, advice, 0) >= 0 ||
                   errno == EINVAL || errno == ENOMEM
               ? 0
               : -errno;
}

static uint64_t resident_bytes(const struct sweep *sweep)
{
    uint64_t anonymous = 0;
    uint64_t other = 0;

    process_resident_pages(sweep->pid, &anonymous, &other);
    return (anonymous + other) * (uint64_t)sysconf(_SC_PAGESIZE);
}

static bool is_done(const struct sweep *sweep)
{
    return sweep->taken_bytes >= sweep->wanted_bytes || clock_now_s() > sweep->until_s;
}

/* The step doubles over addresses that hold nothing. */
static int sweep_mappings(struct sweep *sweep, bool files, uint64_t *cursor)
{
    uint64_t resident = resident_bytes(sweep);
    uint64_t step = 0;
    struct mapping mapping;

    rewind(sweep->maps);
    while (!is_done(sweep) && next_mapping(sweep, &mapping)) {
        if (mapping.is_code || mapping.is_file != files)
            continue;

        for (*cursor = max_u64(*cursor, mapping.start); *cursor < mapping.end && !is_done(sweep);) {
            uint64_t left = (sweep->wanted_bytes - sweep->taken_bytes) / MIB * MIB;
            step = clamp_u64(step, max_u64(left / 2 / MIB * MIB, SMALLEST_STEP_BYTES),
                             LARGEST_STEP_BYTES);

            uint64_t bytes = min_u64(step, mapping.end - *cursor);
            int r = advise(sweep, *cursor, bytes, MADV_PAGEOUT);
            if (r < 0)
                return r;

            uint64_t was = EXCHANGE(resident, resident_bytes(sweep));
            sweep->taken_bytes += excess_u64(was, resident);
            step = was > resident || bytes < step ? 0 : 2 * step;
            *cursor += bytes;
        }
    }
    if (!is_done(sweep))
        *cursor = 0;
    return 0;
}

int64_t page_out(uint32_t pid, uint64_t started, uint64_t bytes, uint64_t *cursor)
{
    __attribute__((cleanup(end_sweep))) struct sweep sweep = {pid, -1, .wanted_bytes = bytes};

    int r = begin_sweep(&sweep, started) ?: sweep_mappings(&sweep, true, &(uint64_t){0});
    for (int laps = *cursor > 0 ? 2 : 1; r == 0 && laps > 0 && !is_done(&sweep); laps--)
        r = sweep_mappings(&sweep, false, cursor);
    return r < 0 ? r : (int64_t)sweep.taken_bytes;
}

int page_out_mark_cold(uint32_t pid, uint64_t started)
{
    __attribute__((cleanup(end_sweep))) struct sweep sweep = {.pid = pid, .pidfd = -1};
    struct mapping mapping;

    int r = begin_sweep(&sweep, started);
    while (r == 0 && next_mapping(&sweep, &mapping))
        for (uint64_t at = mapping.start;
             r == 0 && at < mapping.end && !mapping.is_code && clock_now_s() < sweep.until_s;
             at += LARGEST_STEP_BYTES)
            r = advise(&sweep, at, min_u64(LARGEST_STEP_BYTES, mapping.end - at), MADV_COLD);
    return r;
}
