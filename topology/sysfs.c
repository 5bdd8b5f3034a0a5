#include "topology/sysfs.h"

#include <ctype.h>
#include <glob.h>
#include <limits.h>
#include <string.h>

#include "common/array.h"
#include "common/procfile.h"
#include "common/units.h"
#include "common/util.h"

#define NODES "%s/sys/devices/system/node/"
#define BLOCKS "%s/sys/devices/system/memory/"

/* ACPI's distances are 10 within a node, up to about 12 within a socket, and 20 or more beyond. */
enum { ABOUT_AS_NEAR = 5, TEXT_BYTES = 4096 };

/* @ret starts zeroed. */
static void read_list(const char *text, cpu_set_t *ret)
{
    for (char *end; isdigit((unsigned char)*text); text = end + (*end == ',')) {
        uint64_t first = strtoull(text, &end, 10);
        uint64_t last = *end == '-' ? strtoull(end + 1, &end, 10) : first;

        for (uint64_t i = first; i <= min_u64(last, CPU_SETSIZE - 1); i++)
            CPU_SET(i, ret);
    }
}

node_set sysfs_read_nodes(const char *text)
{
    cpu_set_t listed = {0};
    node_set nodes = 0;

    read_list(text, &listed);
    FOR_EACH_NODE (node, ALL_NODES)
        nodes |= CPU_ISSET(node, &listed) ? node_bit(node) : 0;
    return nodes;
}

static uint64_t bytes_after(const char *text, const char *label)
{
    const char *at = strstr(text, label);

    return at ? strtoull(at + strlen(label), NULL, 10) * KIB : 0;
}

static bool has_huge_pages(const char *root, unsigned node)
{
    char text[PATH_MAX];
    glob_t found = {0};
    bool has_any = false;

    snprintf(text, sizeof text, NODES "node%u/hugepages/*/nr_hugepages", root, node);
    glob(text, 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++)
        has_any |=
            strtoull(procfile_text(text, sizeof text, "%s", found.gl_pathv[i]), NULL, 10) > 0;
    globfree(&found);
    return has_any;
}

void sysfs_read_node_memory(const char *root, unsigned node, struct node_memory *ret)
{
    char text[TEXT_BYTES];

    procfile_text(text, sizeof text, NODES "node%u/meminfo", root, node);
    *ret = (struct node_memory){
        .total_bytes = bytes_after(text, " MemTotal:"),
        .spare_bytes = bytes_after(text, " MemFree:") + bytes_after(text, " Inactive(file):"),
        .has_huge_pages = has_huge_pages(root, node),
    };
}

/* The file has a distance for each node that is online. */
static node_set read_near(const char *root, unsigned from, node_set online, node_set with_memory)
{
    char text[TEXT_BYTES];
    char *at = text;
    uint64_t distances[MAX_NODES] = {0};
    uint64_t least = UINT8_MAX;
    node_set near = 0;

    procfile_text(text, sizeof text, NODES "node%u/distance", root, from);
    FOR_EACH_NODE (node, online) {
        distances[node] = strtoull(at, &at, 10);
        least = node_is_in(with_memory, node) ? min_u64(least, distances[node]) : least;
    }
    FOR_EACH_NODE (node, with_memory)
        near |= distances[node] <= least + ABOUT_AS_NEAR ? node_bit(node) : 0;
    return near;
}

static int by_number(const void *a, const void *b)
{
    uint32_t left = ((const struct block *)a)->number;
    uint32_t right = ((const struct block *)b)->number;

    return COMPARE(left, right);
}

struct block *machine_block(const struct machine *machine, uint64_t number)
{
    if (machine->n_blocks == 0 || number > UINT32_MAX)
        return NULL;
    return bsearch(&(struct block){.number = (uint32_t)number}, machine->blocks, machine->n_blocks,
                   sizeof *machine->blocks, by_number);
}

static int add_blocks(const char *root, unsigned node, struct machine *machine, size_t *capacity)
{
    char text[PATH_MAX];

    snprintf(text, sizeof text, NODES "node%u", root, node);
    AUTO_FREE(directory) DIR *folder = opendir(text);

    for (struct dirent *entry; folder && (entry = readdir(folder));) {
        const char *name = entry->d_name;
        if (strncmp(name, "memory", 6) != 0 || !isdigit((unsigned char)name[6]) ||
            strcmp(procfile_text(text, sizeof text, BLOCKS "%s/state", root, name), "online\n") !=
                0)
            continue;
        if (ARRAY_RESERVE(machine->blocks, *capacity, machine->n_blocks + 1) < 0)
            return -1;

        procfile_text(text, sizeof text, BLOCKS "%s/valid_zones", root, name);
        machine->blocks[machine->n_blocks++] = (struct block){
            .number = (uint32_t)strtoul(name + 6, NULL, 10),
            .zone = strcmp(text, "Movable\n") == 0  ? ZONE_MOVABLE
                    : strcmp(text, "Normal\n") == 0 ? ZONE_NORMAL
                                                    : ZONE_OTHER,
            .node = (int)node,
            .domain = NO_PLACE,
        };
    }
    return 0;
}

static void merge_shared_blocks(struct machine *machine)
{
    size_t n = 0;

    if (machine->n_blocks > 0)
        qsort(machine->blocks, machine->n_blocks, sizeof *machine->blocks, by_number);
    for (size_t i = 0; i < machine->n_blocks; i++) {
        if (n > 0 && machine->blocks[n - 1].number == machine->blocks[i].number)
            machine->blocks[n - 1].node = NO_PLACE;
        else
            machine->blocks[n++] = machine->blocks[i];
    }
    machine->n_blocks = n;
}

/* CXL, persistent memory and a GPU's are nodes without CPUs. Such a node is DRAM only if the DIMMs
 * account for it, and the kernel has it in a tier with one that has CPUs. */
static node_set find_foreign(const char *root, node_set nodes, uint64_t dimm_bytes)
{
    char text[PATH_MAX];
    node_set with_cpus = sysfs_read_nodes(procfile_text(text, sizeof text, NODES "has_cpu", root));
    node_set foreign = 0;
    uint64_t bytes = 0;
    glob_t tiers = {0};

    FOR_EACH_NODE (node, nodes) {
        struct node_memory memory;

        sysfs_read_node_memory(root, node, &memory);
        bytes += memory.total_bytes;
    }
    if (bytes > dimm_bytes && with_cpus & nodes)
        return nodes & ~with_cpus;

    snprintf(text, sizeof text, "%s/sys/devices/virtual/memory_tiering/*/nodelist", root);
    glob(text, 0, NULL, &tiers);
    for (size_t i = 0; i < tiers.gl_pathc && with_cpus & nodes; i++) {
        node_set tier = sysfs_read_nodes(procfile_text(text, sizeof text, "%s", tiers.gl_pathv[i]));

        foreign |= tier & with_cpus ? 0 : tier & nodes;
    }
    globfree(&tiers);
    return foreign;
}

int sysfs_read_machine(const char *root, uint64_t dimm_bytes, struct machine *ret,
                       struct problem *why)
{
    char text[TEXT_BYTES];
    cpu_set_t listed = {0};
    size_t capacity = 0;

    read_list(procfile_text(text, sizeof text, NODES "online", root), &listed);
    node_set online = sysfs_read_nodes(text);
    if (CPU_COUNT(&listed) > __builtin_popcountll(online))
        return problem_fail(why, "the host has more than %d NUMA nodes", MAX_NODES);

    ret->nodes = sysfs_read_nodes(procfile_text(text, sizeof text, NODES "has_memory", root));
    if (!ret->nodes)
        return problem_fail(why, "the kernel shows no NUMA nodes");

    ret->foreign_nodes = find_foreign(root, ret->nodes, dimm_bytes);
    ret->nodes &= ~ret->foreign_nodes;
    ret->block_bytes =
        strtoull(procfile_text(text, sizeof text, BLOCKS "block_size_bytes", root), NULL, 16);
    FOR_EACH_NODE (node, online) {
        struct node_memory memory;

        sysfs_read_node_memory(root, node, &memory);
        ret->node[node].bytes = memory.total_bytes;
        ret->node[node].near = read_near(root, node, online, ret->nodes);
        read_list(procfile_text(text, sizeof text, NODES "node%u/cpulist", root, node),
                  &ret->node[node].cpus);
        if (ret->block_bytes > 0 && node_is_in(ret->nodes, node) &&
            add_blocks(root, node, ret, &capacity) < 0)
            return problem_fail(why, "out of memory");
    }
    merge_shared_blocks(ret);
    return 0;
}
