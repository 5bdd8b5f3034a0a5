#include "guest-agent/refill.h"

#include <fcntl.h>
#include <math.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sysmacros.h>

#include "common/clock.h"
#include "common/rate.h"
#include "common/units.h"
#include "common/util.h"
#include "guest-agent/address_space.h"
#include "guest-agent/cgroups.h"
#include "guest-agent/lib/thread.h"
#include "guest-agent/open_files.h"
#include "guest-agent/probes_abi.h"

/* Programs' own reads queue behind one piece at most. The kernel cuts advice off at the disk's
 * readahead, which is usually one part. */
enum { PIECE_BYTES = 1024 * 1024, PART_BYTES = 128 * 1024 };

/* In swap each page may be a request of its own. */
enum { SWAP_PIECE_PAGES = 64 };

/* How far what had never been evicted may run ahead of its allowance. */
static const int64_t MOST_WASTED_BYTES = 8 * MIB;

/* A guest that turns to new data has read only a part of it, so its own misses are mostly first
 * reads. Ours may be in the same proportion. A stream can pass for that, so there is a limit. */
static const double MOST_NEW_PER_RELOADED = 16;
static const double AVERAGE_S = 2.5;

static const double GRANT_LASTS_S = 60;

/* A shrink has taken hot pages if this share of them is reloaded this soon after it. */
static const double HOT_SHARE_RELOADED = 1.0 / 16;
static const double SHRINK_LASTS_S = 4;

/* For regions that cannot be read, such as a file that was mapped and closed. */
static const double SEARCH_SHARE = 0.01;
static const double SEARCH_SAVED_S = 0.25;

static bool has_room(const struct refill *refill, const struct region *region)
{
    if (region->cause == REGION_RELOADED)
        return !refill->has_given_up && refill->read_bytes < refill->until_bytes;
    return refill->read_bytes < refill->free_until_bytes;
}

/* What this thread has read, and the part of that which had been evicted. */
struct tally {
    uint64_t read_bytes;
    uint64_t back_bytes;
};

static struct tally tally_now(const struct refill *refill)
{
    struct rusage usage = {0};

    getrusage(RUSAGE_THREAD, &usage);
    return (struct tally){(uint64_t)usage.ru_inblock * 512, probes_read_back_bytes(refill->probes)};
}

static struct tally book_since(struct refill *refill, const struct tally *then)
{
    struct tally now = tally_now(refill);
    uint64_t back = now.back_bytes - then->back_bytes;
    uint64_t read = max_u64(now.read_bytes - then->read_bytes, back);

    refill->read_bytes += read;
    return (struct tally){read, back};
}

/* Advice neither waits nor makes a page look used. Reading a byte does both, so few are read. */
static bool fetch_piece(int fd, off_t start)
{
    bool is_in_file = true;

    for (off_t at = start; at < start + PIECE_BYTES; at += PART_BYTES)
        posix_fadvise(fd, at, PART_BYTES, POSIX_FADV_WILLNEED);
    for (off_t at = start; at < start + PIECE_BYTES && is_in_file; at += PART_BYTES)
        is_in_file = pread(fd, &(char){0}, 1, at + PART_BYTES - 1) == 1;
    return is_in_file;
}

static void book_waste(struct refill *refill, struct tally piece)
{
    refill->wasted_bytes += (int64_t)(piece.read_bytes - piece.back_bytes) -
                            (int64_t)(piece.back_bytes * refill->new_per_reloaded);
    if (refill->wasted_bytes > MOST_WASTED_BYTES)
        refill->has_given_up = true;
    if (refill->wasted_bytes < 0 || refill->has_given_up)
        refill->wasted_bytes = 0;
}

/* A file with no disk of its own may be on a server that never answers. */
static int open_file(struct refill *refill, const struct region *region)
{
    struct file_id file = {
        makedev(region->device >> DEVICE_MINOR_BITS, region->device % (1U << DEVICE_MINOR_BITS)),
        region->inode,
    };

    return major(file.device) ? open_files_share(region->pid, &file, &refill->last_fd) : -1;
}

/* This and read_swap() return whether they have found the region. */
static bool read_file(struct refill *refill, const struct region *region)
{
    AUTO_CLOSE int fd = open_file(refill, region);
    if (fd < 0 || posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM) != 0)
        return false;

    bool is_in_file = true;
    for (uint64_t at = region->start; is_in_file && at < region->end && has_room(refill, region);
         at += PIECE_BYTES) {
        struct tally before = tally_now(refill);

        is_in_file = fetch_piece(fd, (off_t)at);
        struct tally piece = book_since(refill, &before);
        if (region->cause == REGION_RELOADED)
            book_waste(refill, piece);
    }
    return true;
}

/* The pages wait in the swap cache, clean and unmapped, so that those which are not wanted cost
 * nothing to evict again. The last is touched, to wait for the disk. */
static int swap_piece_in(const struct address_space *space, uint64_t start, size_t n_pages)
{
    uint64_t entries[SWAP_PIECE_PAGES];
    size_t n = address_space_look(space, start, n_pages, entries);

    while (n > 0 && !(entries[n - 1] >> PAGE_IS_SWAPPED & 1))
        n--;
    if (n == 0)
        return 0;

    int r = address_space_advise(space, start, n * space->page_bytes, MADV_WILLNEED);
    if (r == 0)
        address_space_touch(space, &(uint64_t){start + (n - 1) * space->page_bytes}, 1);
    return r;
}

static bool read_swap(struct refill *refill, const struct region *region)
{
    __attribute__((cleanup(address_space_close))) struct address_space space = ADDRESS_SPACE_CLOSED;

    int r = address_space_open(&space, region->pid);
    for (uint64_t at = region->start; r == 0 && at < region->end && has_room(refill, region);
         at += SWAP_PIECE_PAGES * space.page_bytes) {
        struct tally tally = tally_now(refill);

        r = swap_piece_in(&space, at,
                          min_u64(SWAP_PIECE_PAGES, (region->end - at) / space.page_bytes));
        book_since(refill, &tally);
    }
    return r == 0;
}

/* Our reads, and a file's pages, would escape any terms that the program's cgroup has. */
static int read_region(void *context, void *data, size_t size)
{
    struct refill *refill = context;
    const struct region *region = data;
    double cpu_s = clock_cpu_s();

    budget_spend(&refill->search_budget, 0, clock_now_s());
    if (!has_room(refill, region) || refill->search_budget.saved_s <= 0)
        return 0;

    if (cgroups_govern(region->pid) ||
        !(region->cause == REGION_SWAPPED ? read_swap : read_file)(refill, region))
        budget_spend(&refill->search_budget, clock_cpu_s() - cpu_s, clock_now_s());
    return 0;
}

static void *work(void *context)
{
    struct refill *refill = context;

    probes_serve_regions(refill->probes, read_region, refill);
    return NULL;
}

int refill_start(struct refill *refill, struct probes *probes)
{
    refill->probes = probes;
    refill->new_per_reloaded = 1;
    refill->search_budget = budget_make(SEARCH_SHARE, SEARCH_SAVED_S, clock_now_s());
    return -thread_start(work, refill, &(pthread_t){0});
}

/* How far to read into a full cache. A kernel may evict the hot pages and keep those of a phase
 * that is over. If they fit, they will all come back, so they may as well come at once. */
static uint64_t follow_shrink(struct refill *refill, const struct memory *memory,
                              uint64_t was_bytes, double hot_bytes)
{
    struct refill_shrink *shrink = &refill->shrink;
    uint64_t room = excess_u64(memory->size_bytes + memory->cache_bytes,
                               memory->held_bytes + memory->mapped_file_bytes);
    uint64_t reloaded =
        excess_u64(memory->reloaded_pages * memory->page_bytes, memory->swapped_in_bytes);

    if (memory->read_s > shrink->ended_s + SHRINK_LASTS_S)
        *shrink = (struct refill_shrink){.reloaded_bytes = reloaded};

    if (memory->size_bytes < was_bytes) {
        shrink->bytes += was_bytes - memory->size_bytes;
        shrink->ended_s = memory->read_s;
        shrink->until_bytes = 0;
    } else if (shrink->bytes > 0 && hot_bytes < (double)room &&
               (double)excess_u64(reloaded, shrink->reloaded_bytes) >
                   HOT_SHARE_RELOADED * hot_bytes) {
        shrink->until_bytes =
            refill->read_bytes + min_u64(EXCHANGE(shrink->bytes, 0), (uint64_t)hot_bytes);
        shrink->reloaded_bytes = reloaded;
        refill->has_given_up = false;
    }
    return shrink->until_bytes;
}

void refill_tend(struct refill *refill, const struct memory *memory, uint64_t kept_bytes,
                 double hot_bytes)
{
    if (!refill->probes)
        return;

    uint64_t was_bytes = EXCHANGE(refill->size_bytes, memory->size_bytes) ?: memory->size_bytes;
    uint64_t read = refill->read_bytes;
    uint64_t left = excess_u64(refill->granted_until_bytes, read);
    uint64_t free_bytes = excess_u64(memory->size_bytes, memory->held_bytes + kept_bytes);

    if (memory->read_s > refill->granted_s + GRANT_LASTS_S)
        left = 0;
    left = excess_u64(left + memory->size_bytes, was_bytes);

    refill->granted_until_bytes = read + left;
    refill->free_until_bytes = read + min_u64(left, free_bytes);
    refill->until_bytes =
        max_u64(refill->free_until_bytes, follow_shrink(refill, memory, was_bytes, hot_bytes));
    if (memory->size_bytes > was_bytes) {
        refill->granted_s = memory->read_s;
        refill->has_given_up = false;
    }
    probes_want_regions(refill->probes, read < refill->until_bytes);
}

void refill_own_up(const struct refill *refill, struct memory *memory)
{
    memory->own_read_bytes = refill->read_bytes;
    memory->own_reloaded_bytes = refill->probes ? probes_read_back_bytes(refill->probes) : 0;
    memory->own_swapped_in_bytes = refill->probes ? probes_swapped_back_bytes(refill->probes) : 0;
}

uint64_t refill_end_epoch(struct refill *refill, const struct memory *memory,
                          const struct report *report)
{
    uint64_t before = EXCHANGE(refill->guest_read_bytes, memory->read_bytes) ?: memory->read_bytes;
    uint64_t read = refill->read_bytes;
    double epoch_s = (double)report->epoch_ns / 1e9;

    rate_follow(&refill->recent_read_bytes, (double)(memory->read_bytes - before), epoch_s,
                AVERAGE_S);
    rate_follow(&refill->recent_reloaded_bytes, (double)report->reloaded_bytes, epoch_s, AVERAGE_S);

    double times = refill->recent_read_bytes / fmax(refill->recent_reloaded_bytes, 1);
    refill->new_per_reloaded = (unsigned)fmin(fmax(round(times), 1), MOST_NEW_PER_RELOADED);
    return read - EXCHANGE(refill->reported_bytes, read);
}
