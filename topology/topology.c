#include "topology/topology.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>

#include "common/units.h"
#include "topology/parts.h"

enum { LARGEST_TABLE = 1024 * 1024 };
static const uint64_t USUAL_RANK_BYTES = 16 * GIB;

void topology_free(struct topology *topology)
{
    free(topology->machine.blocks);
    free(topology);
}

static void read_inventory(const char *root, struct inventory *ret)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s/sys/firmware/dmi/tables/DMI", root);
    AUTO_FREE(memory) uint8_t *table = malloc(LARGEST_TABLE);
    AUTO_FREE(file) FILE *file = table ? fopen(path, "re") : NULL;

    if (file)
        inventory_from_table(table, fread(table, 1, LARGEST_TABLE, file), ret);
    else if (errno == ENOENT)
        problem_fail(&ret->flaw, "the host has no SMBIOS tables");
    else
        problem_fail(&ret->flaw, "cannot read SMBIOS: %s",
                     errno == EACCES ? "that needs root" : strerror(errno));
}

static uint64_t dimm_bytes(const struct inventory *inventory)
{
    uint64_t bytes = 0;

    for (size_t i = 0; i < inventory->n_slots; i++)
        bytes += inventory->slots[i].bytes;
    return bytes;
}

static struct range range_of(const struct machine *machine, const struct block *block)
{
    uint64_t first = block->number * machine->block_bytes;

    return (struct range){first, first + machine->block_bytes - 1};
}

/* A block that lies in two domains is in neither, and so stays online. */
static int place_block(struct topology *topology, struct block *block, struct problem *why)
{
    struct range range = range_of(&topology->machine, block);
    size_t n = 0;

    for (size_t i = 0; i < topology->n_domains; i++)
        if (mapped_domain_overlaps(&topology->domains[i].mapped, range))
            block->domain = n++ > 0 || block->node == NO_PLACE ? NO_PLACE : (int)i;
    if (n == 0)
        return problem_fail(why, "it leaves a hole: the memory at 0x%" PRIx64 " is in no domain",
                            range.first);
    if (block->domain == NO_PLACE)
        return 0;

    struct domain *domain = &topology->domains[block->domain];
    if (domain->node != NO_PLACE && domain->node != block->node)
        return problem_fail(why, "'%s' lies in both node %d and node %d", domain->mapped.name,
                            domain->node, block->node);

    domain->node = block->node;
    domain->bytes += topology->machine.block_bytes;
    return 0;
}

static void take_domains(struct topology *topology, const struct domain_map *map)
{
    topology->n_domains = map->n;
    for (size_t i = 0; i < map->n; i++)
        topology->domains[i] = (struct domain){.mapped = map->domains[i], .node = NO_PLACE};
}

static int try_map(struct topology *topology, const struct domain_map *map, struct problem *why)
{
    struct machine *machine = &topology->machine;
    node_set covered = 0;

    if (machine->n_blocks == 0)
        return problem_fail(why, "the kernel shows no memory blocks to check it against");

    take_domains(topology, map);
    for (size_t i = 0; i < machine->n_blocks; i++)
        if (place_block(topology, &machine->blocks[i], why) < 0)
            return -EINVAL;
    for (const struct domain *domain = topology->domains; domain < topology->domains + map->n;
         domain++) {
        if (domain->node == NO_PLACE)
            return problem_fail(why, "'%s' holds no whole block of memory, which is %s here",
                                domain->mapped.name, SIZE_TEXT(machine->block_bytes));
        covered |= node_bit((unsigned)domain->node);
    }
    return covered == machine->nodes ? 0 : problem_fail(why, "a node has no domain of its own");
}

static void use_nodes(struct topology *topology)
{
    struct machine *machine = &topology->machine;
    int domain_of[MAX_NODES] = {0};

    topology->source = FROM_NODES;
    topology->n_domains = 0;
    FOR_EACH_NODE (node, machine->nodes) {
        struct domain *domain = &topology->domains[topology->n_domains];

        domain_of[node] = (int)topology->n_domains++;
        *domain = (struct domain){.node = (int)node, .bytes = machine->node[node].bytes};
        snprintf(domain->mapped.name, sizeof domain->mapped.name, "node %u", node);
    }
    for (struct block *block = machine->blocks; block < machine->blocks + machine->n_blocks;
         block++)
        block->domain = block->node == NO_PLACE ? NO_PLACE : domain_of[block->node];
}

static void count_ranks(struct topology *topology)
{
    const struct inventory *inventory = &topology->inventory;
    double dimm_ranks = 0;
    double bytes = 0;

    for (const struct slot *slot = inventory->slots; slot < inventory->slots + inventory->n_slots;
         slot++)
        if (slot->is_filled)
            dimm_ranks += slot->ranks ?: slot->bytes > USUAL_RANK_BYTES ? 2 : 1;
    for (size_t i = 0; i < topology->n_domains; i++)
        bytes += (double)topology->domains[i].bytes;

    double ranks_per_byte = dimm_ranks > 0 ? dimm_ranks / bytes : 1 / (double)USUAL_RANK_BYTES;
    for (struct domain *domain = topology->domains;
         domain < topology->domains + topology->n_domains; domain++)
        domain->ranks = domain->mapped.ranks > 0
                            ? domain->mapped.ranks
                            : fmax(round(ranks_per_byte * (double)domain->bytes), 1);
}

static void choose_part(struct topology *topology)
{
    const struct inventory *inventory = &topology->inventory;
    const char *type = "";
    struct dram_part part;

    for (size_t i = 0; i < inventory->n_slots && !type[0]; i++)
        type = inventory->slots[i].is_filled ? inventory->slots[i].type : "";

    topology->part = strstr(type, "DDR5") ? "ddr5-4800" : "ddr4-2400";
    topology->part_is_assumed = strcmp(type, "DDR4") != 0 && strcmp(type, "DDR5") != 0;
    if (parts_find(topology->part, &part))
        topology->power = rank_power_of(&part);
}

int topology_read(const char *root, const struct domain_map *own, struct topology *ret,
                  struct problem *why)
{
    AUTO_FREE(memory) struct domain_map *firmware = malloc(sizeof *firmware);
    if (!firmware)
        return problem_fail(why, "out of memory");

    read_inventory(root, &ret->inventory);
    if (sysfs_read_machine(root, dimm_bytes(&ret->inventory), &ret->machine, why) < 0)
        return -EINVAL;
    if (domain_map_from_firmware(&ret->inventory, firmware, &ret->firmware_problem) == 0)
        try_map(ret, firmware, &ret->firmware_problem);

    if (own && own->n > 0 && try_map(ret, own, &ret->own_problem) == 0)
        ret->source = FROM_CONFIGURATION;
    else if (!ret->firmware_problem.text[0] && try_map(ret, firmware, &ret->firmware_problem) == 0)
        ret->source = FROM_FIRMWARE;
    else
        use_nodes(ret);

    count_ranks(ret);
    choose_part(ret);
    return 0;
}

/* A socket is the least that is a node, unless the firmware interleaves across sockets. */
static void use_sockets(struct topology *topology)
{
    const struct inventory *inventory = &topology->inventory;
    uint64_t bytes = dimm_bytes(inventory);

    topology->source = FROM_SOCKETS;
    topology->n_domains = clamp_u64(inventory->n_sockets, 1, MAX_NODES);
    for (size_t i = 0; i < topology->n_domains; i++) {
        struct domain *domain = &topology->domains[i];

        *domain = (struct domain){.node = NO_PLACE, .bytes = bytes / topology->n_domains};
        snprintf(domain->mapped.name, sizeof domain->mapped.name, "socket %zu", i);
    }
}

int topology_infer(struct topology *topology)
{
    AUTO_FREE(memory) struct domain_map *firmware = malloc(sizeof *firmware);
    if (!firmware)
        return -ENOMEM;

    if (domain_map_from_firmware(&topology->inventory, firmware, &topology->firmware_problem) < 0) {
        use_sockets(topology);
    } else {
        topology->source = FROM_FIRMWARE;
        take_domains(topology, firmware);
        for (size_t i = 0; i < firmware->n; i++)
            topology->domains[i].bytes = mapped_domain_bytes(&firmware->domains[i]);
    }
    count_ranks(topology);
    choose_part(topology);
    return 0;
}

double topology_awake_watts(const struct topology *topology)
{
    double watts = 0;

    for (size_t i = 0; i < topology->n_domains; i++)
        watts += topology_watts(topology, i, REST_AWAKE);
    return watts;
}
