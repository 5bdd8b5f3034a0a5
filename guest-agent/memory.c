#include "guest-agent/memory.h"

#include <errno.h>
#include <glob.h>
#include <string.h>
#include <sys/sysinfo.h>

#include "common/clock.h"
#include "common/procfile.h"
#include "common/units.h"
#include "common/util.h"

/* /proc/zoneinfo grows with the number of CPUs, and is by far the dearest file that we read. */
static const double ZONES_EVERY_S = 30;

/* It is read sooner once the per-CPU lists may have changed by this share of the RAM. */
static const double LISTS_CHANGE = 1.0 / 128;

/* Sockets or ZFS can empty those lists with no counter showing it. */
static const uint64_t LONG_LISTS_BYTES = 16 * MIB;
static const double LONG_LISTS_EVERY_S = 2;

/* Swap fragments, and the guest goes on allocating. */
static const double USABLE_SWAP = 0.75;

static bool read_number_after(const char *line, const char *label, uint64_t *ret)
{
    size_t length = strlen(label);
    if (strncmp(line, label, length) != 0)
        return false;

    *ret = strtoull(line + length, NULL, 10);
    return true;
}

/* The last of "protection: (0, 2945, 7890)" guards against the allocations that can go anywhere. */
static uint64_t last_number(const char *line)
{
    const char *comma = strrchr(line, ',');
    return comma ? strtoull(comma + 1, NULL, 10) : 0;
}

/* Reads the feature bits of the first device that a virtio driver has. */
static bool read_features(const char *driver, char *bits, size_t size)
{
    char pattern[96];
    glob_t found;

    snprintf(pattern, sizeof pattern, "/sys/bus/virtio/drivers/%s/virtio*/features", driver);
    bool has_device =
        glob(pattern, 0, NULL, &found) == 0 && procfile_read(found.gl_pathv[0], bits, size) == 0;
    globfree(&found);
    return has_device;
}

static void read_devices(struct memory *memory)
{
    enum { DEFLATE_ON_OOM = 2 };
    char bits[8] = "";

    memory->devices_read_s = memory->read_s;
    memory->has_virtio_mem = read_features("virtio_mem", bits, sizeof bits);
    memory->balloon_is_in_total = memory->has_virtio_mem &&
                                  read_features("virtio_balloon", bits, sizeof bits) &&
                                  bits[DEFLATE_ON_OOM] == '1';
}

/* What is installed is nearer to the host's figure than MemTotal is. But it counts the whole of a
 * memory block of which virtio-mem has plugged in any part. */
static uint64_t size_bytes_now(const struct memory *memory, uint64_t balloon_bytes)
{
    struct sysinfo system;

    if (!memory->has_virtio_mem || sysinfo(&system) < 0)
        return excess_u64(memory->installed_bytes, balloon_bytes);
    return excess_u64((uint64_t)system.totalram * system.mem_unit,
                      memory->balloon_is_in_total ? balloon_bytes : 0);
}

static int read_zones(struct memory *memory)
{
    AUTO_FREE(file) FILE *file = fopen("/proc/zoneinfo", "re");
    if (!file)
        return -errno;

    struct {
        uint64_t boost, high, present, managed, per_cpu;
    } zone = {0};
    char buffer[256];

    memory->installed_bytes = 0;
    memory->reserve_bytes = 0;
    memory->per_cpu_bytes = 0;
    while (fgets(buffer, sizeof buffer, file)) {
        const char *line = buffer + strspn(buffer, " ");

        read_number_after(line, "boost ", &zone.boost);
        read_number_after(line, "high ", &zone.high);
        read_number_after(line, "present ", &zone.present);
        read_number_after(line, "managed ", &zone.managed);
        if (read_number_after(line, "count: ", &zone.per_cpu))
            memory->per_cpu_bytes += zone.per_cpu * memory->page_bytes;
        if (strncmp(line, "protection:", 11) != 0)
            continue;

        uint64_t reserve = excess_u64(zone.high, zone.boost) + last_number(line);
        memory->installed_bytes += zone.present * memory->page_bytes;
        memory->reserve_bytes += min_u64(reserve, zone.managed) * memory->page_bytes;
    }

    memory->online_cpus = (unsigned)sysconf(_SC_NPROCESSORS_ONLN);
    memory->zones_read_s = memory->read_s;
    return memory->installed_bytes > 0 ? 0 : -ENODATA;
}

/* In pages, but for the last. */
struct vmstat {
    uint64_t free, inflated, deflated, active_file, inactive_file, slab, active_anon, inactive_anon;
    uint64_t unevictable, fixed_slab, tables, mapped_anon, shmem, swap_cache, swapped_out, writing;
    uint64_t mapped, by_kswapd, by_threads, reloaded, reloaded_file, swapped_in, read_kib;
};

static int read_vmstat(struct vmstat *ret)
{
    const struct procfile_field fields[] = {
        {"nr_free_pages", &ret->free},
        {"balloon_inflate", &ret->inflated},
        {"balloon_deflate", &ret->deflated},
        {"nr_active_file", &ret->active_file},
        {"nr_inactive_file", &ret->inactive_file},
        {"nr_slab_reclaimable", &ret->slab},
        {"nr_active_anon", &ret->active_anon},
        {"nr_inactive_anon", &ret->inactive_anon},
        {"nr_unevictable", &ret->unevictable},
        {"nr_slab_unreclaimable", &ret->fixed_slab},
        {"nr_page_table_pages", &ret->tables},
        {"nr_mapped", &ret->mapped},
        {"pgsteal_kswapd", &ret->by_kswapd},
        {"pgsteal_direct", &ret->by_threads},
        {"workingset_refault", &ret->reloaded}, /* Until 5.9. */
        {"workingset_refault_file", &ret->reloaded_file},
        {"nr_anon_pages", &ret->mapped_anon},
        {"nr_shmem", &ret->shmem},
        {"nr_swapcached", &ret->swap_cache},
        {"nr_writeback", &ret->writing},
        {"pswpout", &ret->swapped_out},
        {"pswpin", &ret->swapped_in},
        {"pgpgin", &ret->read_kib},
    };
    char text[16384];

    int r = procfile_read("/proc/vmstat", text, sizeof text);
    procfile_parse(text, fields, ARRAY_SIZE(fields));
    return r;
}

/* Holds the per-CPU lists, and much else that seldom changes. */
static uint64_t unlisted_bytes(const struct memory *memory, const struct vmstat *pages)
{
    uint64_t listed = pages->free + pages->active_file + pages->inactive_file + pages->slab +
                      pages->active_anon + pages->inactive_anon + pages->unevictable +
                      pages->fixed_slab + pages->tables +
                      excess_u64(pages->inflated, pages->deflated);

    return excess_u64(memory->installed_bytes, listed * memory->page_bytes);
}

/* This can fall: lru_gen_refault() counts no page that comes back into another cgroup. */
static int64_t reloads_not_ours(const struct memory *memory, const struct vmstat *pages)
{
    return (int64_t)(pages->reloaded + pages->reloaded_file + pages->swapped_in -
                     memory->own_reloaded_bytes / memory->page_bytes);
}

/* Pages on the per-CPU lists are free but not counted so. After the balloon deflates they can be an
 * eighth of the guest, and would make every reload seem that much deeper, and its floor that much
 * higher. */
static bool needs_lists(const struct memory *memory, const struct vmstat *pages)
{
    bool have_changed = distance_u64(unlisted_bytes(memory, pages), memory->unlisted_bytes) >
                        scale_u64(memory->installed_bytes, LISTS_CHANGE);
    bool are_old = memory->per_cpu_bytes > LONG_LISTS_BYTES &&
                   memory->read_s - memory->zones_read_s > LONG_LISTS_EVERY_S;

    return memory->is_exact || have_changed || are_old ||
           reloads_not_ours(memory, pages) != memory->reloads_not_ours;
}

/* Gives what is on the per-CPU lists, erring low. */
static int follow_zones(struct memory *memory, const struct vmstat *pages, uint64_t *ret_bytes)
{
    bool is_time =
        memory->installed_bytes == 0 || memory->read_s - memory->devices_read_s > ZONES_EVERY_S;

    if (!is_time && !needs_lists(memory, pages)) {
        *ret_bytes = excess_u64(memory->per_cpu_bytes,
                                excess_u64(memory->unlisted_bytes, unlisted_bytes(memory, pages)));
        return 0;
    }

    if (is_time)
        read_devices(memory);
    int r = read_zones(memory);
    memory->unlisted_bytes = unlisted_bytes(memory, pages);
    *ret_bytes = memory->per_cpu_bytes;
    return r;
}

static uint64_t rise(int64_t *count, int64_t now)
{
    int64_t before = EXCHANGE(*count, now);

    return now > before ? (uint64_t)(now - before) : 0;
}

static void count_reads(struct memory *memory, const struct vmstat *pages)
{
    memory->reloaded_pages += rise(&memory->reloads_not_ours, reloads_not_ours(memory, pages));
    memory->swapped_in_bytes +=
        rise(&memory->swap_ins_not_ours,
             (int64_t)(pages->swapped_in * memory->page_bytes - memory->own_swapped_in_bytes));

    /* Our own count is a moment behind the kernel's. */
    memory->read_bytes =
        max_u64(memory->read_bytes, excess_u64(pages->read_kib * KIB, memory->own_read_bytes));
}

int memory_read(struct memory *memory)
{
    uint64_t page = memory->page_bytes = (uint64_t)sysconf(_SC_PAGESIZE);
    struct vmstat pages = {0};

    int r = read_vmstat(&pages);
    if (r < 0)
        return r;
    memory->read_s = clock_now_s();

    uint64_t per_cpu_bytes;
    r = follow_zones(memory, &pages, &per_cpu_bytes);

    uint64_t size_bytes = size_bytes_now(memory, excess_u64(pages.inflated, pages.deflated) * page);
    if (EXCHANGE(memory->size_bytes, size_bytes) != size_bytes)
        memory->resized_s = memory->read_s;
    memory->held_bytes =
        excess_u64(memory->size_bytes + memory->reserve_bytes, pages.free * page + per_cpu_bytes);

    /* Slab pages come free only when every object on them does. */
    memory->cache_bytes = (pages.active_file + pages.inactive_file) * page;
    memory->droppable_bytes = memory->cache_bytes + pages.slab / 2 * page;
    memory->swappable_bytes = (pages.active_anon + pages.inactive_anon) * page;
    memory->unmovable_bytes = (pages.unevictable + pages.fixed_slab + pages.tables) * page;
    memory->mapped_file_bytes = pages.mapped * page;
    memory->idle_cache_bytes = min_u64(pages.inactive_file * page,
                                       excess_u64(memory->cache_bytes, memory->mapped_file_bytes));
    memory->paged_out_bytes =
        min_u64(excess_u64(memory->swappable_bytes, (pages.mapped_anon + pages.shmem) * page),
                pages.swap_cache * page);
    memory->writing_bytes = pages.writing * page;
    memory->swapped_out_bytes = pages.swapped_out * page;
    memory->evicted_pages = pages.by_kswapd + pages.by_threads;
    count_reads(memory, &pages);
    return r;
}

/* Swap on zram is left out: what goes there stays in the guest's memory. */
static uint64_t free_swap_bytes(void)
{
    char text[4096];
    char *rest = text;
    uint64_t free_kib = 0;

    if (procfile_read("/proc/swaps", text, sizeof text) < 0)
        return 0;

    for (char *line; (line = strsep(&rest, "\n"));) {
        if (line[0] != '/' || strncmp(line, "/dev/zram", 9) == 0)
            continue;

        /* The name and the type are followed by spaces, and the type by a tab. */
        char *numbers = strchr(line, '\t');
        uint64_t size_kib = numbers ? strtoull(numbers, &numbers, 10) : 0;
        free_kib += numbers ? excess_u64(size_kib, strtoull(numbers, NULL, 10)) : 0;
    }
    return free_kib * KIB;
}

void memory_read_swap(struct memory *memory)
{
    memory->swap_room_bytes = scale_u64(free_swap_bytes(), USABLE_SWAP);
}

uint64_t memory_pinned_bytes(const struct memory *memory)
{
    uint64_t to_swap = min_u64(memory->swappable_bytes, memory->swap_room_bytes);

    return excess_u64(memory->held_bytes, memory->droppable_bytes + to_swap);
}

uint64_t memory_allocated_bytes(const struct memory *memory)
{
    return memory->unmovable_bytes + excess_u64(memory->swappable_bytes, memory->swap_room_bytes);
}
