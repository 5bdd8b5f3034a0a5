#include "guest-agent/page_out.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#include "common/clock.h"
#include "common/units.h"
#include "common/util.h"
#include "guest-agent/address_space.h"
#include "guest-agent/memory.h"
#include "guest-agent/process.h"

enum { PIECE_PAGES = PAGES_AT_ONCE, MOST_PIECES = 64 };

static const uint64_t COOLED_AT_ONCE_BYTES = GIB;

/* After that the need is looked at again. */
static const double LONGEST_SWEEP_S = 0.5;
enum { WRITES_LOOKED_AT_EVERY_US = 10000 };

struct mapping {
    uint64_t start;
    uint64_t end;
    bool is_file;
    bool is_code;
};

struct piece {
    uint64_t start;
    size_t n_pages;
    /* A bit for each page that was resident, and the process's alone. */
    uint8_t had[PIECE_PAGES / 8];
};

struct sweep {
    struct address_space space;
    FILE *maps;
    uint64_t wanted_bytes;
    uint64_t taken_bytes;
    double until_s;

    size_t n_pieces;
    struct piece pieces[MOST_PIECES];
};

#define SWEEP(name, ...)                                                                           \
    __attribute__((cleanup(end_sweep))) struct sweep name = {.space = ADDRESS_SPACE_CLOSED,        \
                                                             __VA_ARGS__}

static void end_sweep(struct sweep *sweep)
{
    if (sweep->maps)
        fclose(sweep->maps);
    address_space_close(&sweep->space);
}

static int begin_sweep(struct sweep *sweep, uint32_t pid, uint64_t started)
{
    struct process_stat stat;

    int r = address_space_open(&sweep->space, pid);
    if (r < 0)
        return r;

    sweep->maps = fopen(process_path(pid, "maps").text, "re");
    sweep->until_s = clock_now_s() + LONGEST_SWEEP_S;
    return sweep->maps && process_read_stat(pid, &stat) == 0 && stat.started == started ? 0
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

static int page_out_piece(const struct sweep *sweep, const struct piece *piece)
{
    return address_space_advise(&sweep->space, piece->start,
                                piece->n_pages * sweep->space.page_bytes, MADV_PAGEOUT);
}

static bool is_done(const struct sweep *sweep)
{
    return sweep->taken_bytes >= sweep->wanted_bytes || sweep->n_pieces == MOST_PIECES ||
           clock_now_s() > sweep->until_s;
}

static int take_piece(struct sweep *sweep, uint64_t *cursor, uint64_t end)
{
    struct piece piece = {
        *cursor, min_u64(PIECE_PAGES, (end - *cursor) / sweep->space.page_bytes), {0}};
    uint64_t entries[PIECE_PAGES];
    size_t n = address_space_look(&sweep->space, piece.start, piece.n_pages, entries);
    uint64_t bytes = 0;

    for (size_t i = 0; i < n; i++) {
        bool has = entries[i] >> PAGE_IS_PRESENT & entries[i] >> PAGE_IS_EXCLUSIVE & 1;

        piece.had[i / 8] |= (uint8_t)(has << i % 8);
        bytes += has * sweep->space.page_bytes;
    }
    *cursor += piece.n_pages * sweep->space.page_bytes;
    if (bytes == 0)
        return 0;

    sweep->taken_bytes += bytes;
    sweep->pieces[sweep->n_pieces++] = piece;
    return page_out_piece(sweep, &piece);
}

static int sweep_mappings(struct sweep *sweep, bool files, uint64_t *cursor)
{
    struct mapping mapping;
    int r = 0;

    rewind(sweep->maps);
    while (r == 0 && !is_done(sweep) && next_mapping(sweep, &mapping)) {
        if (mapping.is_code || mapping.is_file != files)
            continue;

        *cursor = max_u64(*cursor, mapping.start);
        while (r == 0 && *cursor < mapping.end && !is_done(sweep))
            r = take_piece(sweep, cursor, mapping.end);
    }
    if (!is_done(sweep))
        *cursor = 0;
    return r;
}

static void map_again(const struct sweep *sweep, const struct piece *piece)
{
    uint64_t entries[PIECE_PAGES];
    uint64_t pages[PIECE_PAGES];
    size_t n_read = address_space_look(&sweep->space, piece->start, piece->n_pages, entries);
    size_t n = 0;

    for (size_t i = 0; i < n_read; i++)
        if ((uint64_t)piece->had[i / 8] >> i % 8 & entries[i] >> PAGE_IS_SWAPPED & 1)
            pages[n++] = piece->start + i * sweep->space.page_bytes;
    address_space_touch(&sweep->space, pages, n);
}

/* MADV_PAGEOUT frees only clean pages. It writes the dirty ones and leaves them in the swap cache,
 * where a busy process finds them again while the kernel evicts others' files. So once they are
 * written, a read maps them again, clean, and they are paged out for good. That is done only if
 * most are still there, since it would bring the others back from the disk. */
static int free_the_written(struct sweep *sweep, const struct memory *before, uint64_t bytes)
{
    double until_s = clock_now_s() + LONGEST_SWEEP_S;
    struct memory now = *before;
    int r = 0;

    while (memory_read(&now) == 0 && now.writing_bytes > before->writing_bytes &&
           clock_now_s() < until_s)
        usleep(WRITES_LOOKED_AT_EVERY_US);
    if (excess_u64(now.paged_out_bytes, before->paged_out_bytes) < bytes / 2)
        return 0;

    for (size_t i = 0; i < sweep->n_pieces && r == 0; i++) {
        map_again(sweep, &sweep->pieces[i]);
        r = page_out_piece(sweep, &sweep->pieces[i]);
    }
    return r;
}

int64_t page_out(uint32_t pid, uint64_t started, uint64_t bytes, uint64_t *cursor)
{
    SWEEP(sweep, .wanted_bytes = bytes);
    struct memory before = {0};

    int r = begin_sweep(&sweep, pid, started) ?: sweep_mappings(&sweep, true, &(uint64_t){0})
                                         ?: memory_read(&before);
    uint64_t file_bytes = sweep.taken_bytes;

    sweep.n_pieces = 0;
    for (int laps = *cursor > 0 ? 2 : 1; r == 0 && laps > 0 && !is_done(&sweep); laps--)
        r = sweep_mappings(&sweep, false, cursor);
    if (r == 0 && sweep.n_pieces > 0)
        r = free_the_written(&sweep, &before, sweep.taken_bytes - file_bytes);
    return r < 0 ? r : (int64_t)sweep.taken_bytes;
}

int page_out_mark_cold(uint32_t pid, uint64_t started)
{
    SWEEP(sweep, .wanted_bytes = 0);
    struct mapping mapping;

    int r = begin_sweep(&sweep, pid, started);
    while (r == 0 && next_mapping(&sweep, &mapping))
        for (uint64_t at = mapping.start;
             r == 0 && at < mapping.end && !mapping.is_code && clock_now_s() < sweep.until_s;
             at += COOLED_AT_ONCE_BYTES)
            r = address_space_advise(&sweep.space, at,
                                     min_u64(COOLED_AT_ONCE_BYTES, mapping.end - at), MADV_COLD);
    return r;
}
