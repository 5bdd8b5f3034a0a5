#include "hostd/guest_pages.h"

#include <errno.h>
#include <fcntl.h>

#include <numaif.h>

#include "common/clock.h"
#include "common/procfile.h"
#include "common/units.h"
#include "hostd/bindings.h"

/* A chunk is this many pages, as a huge page is with 4 KiB ones. */
enum { CHUNK_PAGES = 512 };

static uint64_t page_bytes(void)
{
    return (uint64_t)sysconf(_SC_PAGESIZE);
}

/* The part of a block of RAM that lies in one huge page. */
struct chunk {
    uint64_t address;
    uint64_t offset;
    uint64_t bytes;
};

static struct chunk chunk_at(const struct guest_ram *ram, uint64_t offset)
{
    const struct ram_block *block = ram->blocks;
    uint64_t size = CHUNK_PAGES * page_bytes();
    uint64_t within = offset;

    for (; within >= block->bytes; block++)
        within -= block->bytes;

    uint64_t address = block->start + within;
    uint64_t first = max_u64(address / size * size, block->start);
    uint64_t end = min_u64(address / size * size + size, block->start + block->bytes);
    return (struct chunk){first, offset - (address - first), end - first};
}

/* Firmware and video memory pass for RAM too, and have no policy of their own. */
static bool is_in_main_ram(const struct guest_ram *ram, uint64_t address)
{
    for (const struct ram_block *block = ram->blocks; block < ram->blocks + ram->n_blocks; block++)
        if (address - block->start < block->bytes)
            return block->bytes > min_u64(ram->total_bytes / 4, 256 * MIB);
    return false;
}

/* move_pages() would ignore these. */
static int read_policies(struct guest_pages *pages)
{
    AUTO_FREE(memory) char *line = NULL;
    char path[64];
    size_t size = 0;

    snprintf(path, sizeof path, "/proc/%d/numa_maps", pages->pid);
    AUTO_FREE(file) FILE *file = fopen(path, "re");
    if (!file)
        return -errno;

    pages->bound = 0;
    pages->is_laid_out = false;
    while (getline(&line, &size, file) > 0) {
        char *policy;
        if (!is_in_main_ram(&pages->ram, strtoull(line, &policy, 16)))
            continue;

        node_set nodes = bindings_policy_nodes(line);

        pages->is_laid_out |= (nodes == ALL_NODES && strncmp(policy, " default", 8) != 0) ||
                              (pages->bound && pages->bound != nodes);
        pages->bound |= nodes;
    }
    pages->bound = pages->bound ?: ALL_NODES;
    return 0;
}

/* QEMU names a vCPU's thread only if asked to. Failing that, all of its threads count. */
static void read_cpus(pid_t pid, cpu_set_t *ret)
{
    char text[64];
    cpu_set_t all = {0};

    snprintf(text, sizeof text, "/proc/%d/task", pid);
    AUTO_FREE(directory) DIR *threads = opendir(text);

    for (pid_t thread; (thread = (pid_t)procfile_next_pid(threads));) {
        cpu_set_t own;
        if (sched_getaffinity(thread, sizeof own, &own) < 0)
            continue;

        CPU_OR(&all, &all, &own);
        if (strncmp(procfile_text(text, sizeof text, "/proc/%d/task/%d/comm", pid, thread), "CPU ",
                    4) == 0)
            CPU_OR(ret, ret, &own);
    }
    if (CPU_COUNT(ret) == 0)
        *ret = all;
}

static node_set find_near(pid_t pid, const struct machine *machine)
{
    cpu_set_t cpus = {0};
    node_set near = 0;

    read_cpus(pid, &cpus);
    FOR_EACH_NODE (node, ALL_NODES) {
        cpu_set_t common;

        CPU_AND(&common, &cpus, &machine->node[node].cpus);
        near |= CPU_COUNT(&common) > 0 ? machine->node[node].near : 0;
    }
    return near;
}

static int domain_of(int pagemap_fd, uint64_t address, const struct machine *machine)
{
    uint64_t entry = 0;

    if (pread(pagemap_fd, &entry, sizeof entry, (off_t)(address / page_bytes() * sizeof entry)) <=
            0 ||
        !(entry & PAGEMAP_PRESENT) || !(entry & PAGEMAP_FRAME))
        return NO_PLACE;

    const struct block *block =
        machine_block(machine, (entry & PAGEMAP_FRAME) * page_bytes() / machine->block_bytes);
    return block ? block->domain : NO_PLACE;
}

/* Gives each one's node, or an error for a page that is not there. */
static int ask_nodes(pid_t pid, const uint64_t *addresses, size_t n, int *ret)
{
    return move_pages(pid, n, (void **)addresses, NULL, ret, 0) < 0 ? -errno : 0;
}

static int sample(const struct guest_pages *pages, const struct topology *topology, size_t n,
                  struct packed_guest *ret, uint64_t (*in_domains)[N_HEATS])
{
    AUTO_FREE(memory) uint64_t *addresses = calloc(n, sizeof *addresses);
    AUTO_FREE(memory) int *nodes = calloc(n, sizeof *nodes);
    uint64_t each = pages->ram.total_bytes / n;
    char path[64];
    if (!addresses || !nodes)
        return -ENOMEM;

    for (size_t i = 0; i < n; i++)
        addresses[i] = guest_ram_address(&pages->ram, i * each + each / 2);

    snprintf(path, sizeof path, "/proc/%d/pagemap", pages->pid);
    AUTO_CLOSE int pagemap_fd = in_domains ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    int r = ask_nodes(pages->pid, addresses, n, nodes);

    for (size_t i = 0; i < n && r == 0; i++) {
        if (nodes[i] < 0 || nodes[i] >= MAX_NODES)
            continue;

        struct chunk chunk = chunk_at(&pages->ram, i * each + each / 2);
        enum heat heat = heat_map_at(&pages->heat, chunk.offset, chunk.bytes);
        int domain =
            in_domains ? domain_of(pagemap_fd, addresses[i], &topology->machine) : NO_PLACE;

        ret->bytes[heat][nodes[i]] += each;
        if (domain != NO_PLACE)
            in_domains[domain][heat] += each;
    }
    return r;
}

int guest_pages_survey(struct guest_pages *pages, const struct topology *topology, size_t n_samples,
                       struct packed_guest *ret, uint64_t (*in_domains)[N_HEATS])
{
    node_set allowed = bindings_allowed_nodes(pages->pid);

    /* The kernel carries its policies over to a new cpuset. */
    int r = pages->is_found && allowed == pages->allowed
                ? 0
                : guest_ram_find(pages->pid, pages->max_bytes, &pages->ram) ?: read_policies(pages);

    pages->is_found = r == 0;
    pages->allowed = allowed;
    if (r < 0)
        return r;

    ret->allowed = pages->bound & allowed;
    ret->near = find_near(pages->pid, &topology->machine);
    ret->stays |= pages->is_laid_out;
    return sample(pages, topology, n_samples, ret, in_domains);
}

/* A page that is shared with another process stays, and so does one that is pinned. */
static int move_chunk(const struct guest_pages *pages, struct chunk chunk, struct sweep *sweep,
                      uint64_t *room)
{
    enum heat heat = heat_map_at(&pages->heat, chunk.offset, chunk.bytes);
    size_t n = chunk.bytes / page_bytes();
    uint64_t addresses[CHUNK_PAGES];
    int nodes[CHUNK_PAGES];
    int targets[CHUNK_PAGES];
    uint64_t on_node[MAX_NODES] = {0};
    int target_of[MAX_NODES];
    size_t n_moving = 0;

    for (size_t i = 0; i < n; i++)
        addresses[i] = chunk.address + i * page_bytes();
    int r = ask_nodes(pages->pid, addresses, n, nodes);
    if (r < 0)
        return r;

    for (size_t i = 0; i < n; i++)
        if (nodes[i] >= 0 && nodes[i] < MAX_NODES)
            on_node[nodes[i]] += page_bytes();
    FOR_EACH_NODE (node, ALL_NODES)
        target_of[node] =
            on_node[node] ? page_orders_take(&sweep->orders, heat, node, on_node[node], room) : -1;

    for (size_t i = 0; i < n; i++) {
        if (nodes[i] >= 0 && nodes[i] < MAX_NODES && target_of[nodes[i]] >= 0) {
            addresses[n_moving] = addresses[i];
            targets[n_moving++] = target_of[nodes[i]];
        }
    }
    if (n_moving == 0)
        return 0;

    /* Its own statuses are not to be trusted for the tail of a huge page, or after a failure. */
    r = move_pages(pages->pid, n_moving, (void **)addresses, targets, nodes, MPOL_MF_MOVE) < 0
            ? -errno
            : ask_nodes(pages->pid, addresses, n_moving, nodes);
    for (size_t i = 0; i < n_moving && r == 0; i++)
        sweep->moved_bytes[heat] += nodes[i] == targets[i] ? page_bytes() : 0;
    return r;
}

int guest_pages_sweep(const struct guest_pages *pages, node_set nodes, struct sweep *sweep,
                      uint64_t most_bytes, double until_s)
{
    const uint64_t *moved = sweep->moved_bytes;
    uint64_t enough = moved[HEAT_HOT] + moved[HEAT_COLD] + most_bytes;
    uint64_t room[MAX_NODES] = {0};

    /* For any more, the kernel would reclaim what is in use. */
    FOR_EACH_NODE (node, nodes) {
        struct node_memory memory;

        sysfs_read_node_memory("", node, &memory);
        room[node] = excess_u64(memory.spare_bytes, packing_margin_bytes(memory.total_bytes) / 2);
    }

    while (sweep->offset < pages->ram.total_bytes) {
        if (moved[HEAT_HOT] + moved[HEAT_COLD] >= enough || clock_now_s() > until_s)
            return 1;

        struct chunk chunk = chunk_at(&pages->ram, sweep->offset);
        int r = move_chunk(pages, chunk, sweep, room);
        if (r < 0)
            return r;
        sweep->offset += chunk.bytes;
    }
    return 0;
}
