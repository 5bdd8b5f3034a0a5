/* A topology as JSON, with what an operator should make of it. */
#include "common/units.h"
#include "topology/topology.h"

/* Less than either of these is lost in the error of the model, and of any meter. */
static const double WORTHWHILE_WATTS = 1;
static const double WORTHWHILE_SHARE = 0.05;

static const char *const SOURCES[] = {
    [FROM_CONFIGURATION] = "configuration",
    [FROM_FIRMWARE] = "firmware",
    [FROM_NODES] = "nodes",
    [FROM_SOCKETS] = "sockets",
};

static void add_dimms(json_object *reply, const struct inventory *inventory)
{
    json_object *dimms = json_object_new_array();

    for (const struct slot *slot = inventory->slots; slot < inventory->slots + inventory->n_slots;
         slot++) {
        if (!slot->is_filled)
            continue;

        json_object *dimm = json_object_new_object();
        json_object_object_add(dimm, "locator", json_object_new_string(slot->locator));
        json_add_text(dimm, "bank", slot->bank);
        json_add_text(dimm, "type", slot->type);
        json_add_known_bytes(dimm, "size_bytes", slot->bytes);
        json_add_known_bytes(dimm, "ranks", slot->ranks);
        json_object_array_add(dimms, dimm);
    }
    json_object_object_add(reply, "dimms", dimms);
    json_add_bytes(reply, "empty_slots", inventory->n_slots - json_length(dimms));
    json_add_text(reply, "inventory_problem", inventory->flaw.text);
}

static void add_domains(json_object *reply, const struct topology *topology)
{
    json_object *domains = json_object_new_array();

    for (const struct domain *domain = topology->domains;
         domain < topology->domains + topology->n_domains; domain++) {
        json_object *object = json_object_new_object();

        json_add_text(object, "name", domain->mapped.name);
        json_object_object_add(object, "node",
                               domain->node == NO_PLACE ? NULL : json_object_new_int(domain->node));
        json_add_bytes(object, "size_bytes", domain->bytes);
        json_add_bytes(object, "ranks", (uint64_t)domain->ranks);
        json_object_array_add(domains, object);
    }
    json_add_text(reply, "domains_from", SOURCES[topology->source]);
    json_object_object_add(reply, "domains", domains);
}

static const char *advice(const struct topology *topology)
{
    const struct inventory *inventory = &topology->inventory;
    size_t n_dimms = 0;

    for (size_t i = 0; i < inventory->n_slots; i++)
        n_dimms += inventory->slots[i].is_filled;

    if (topology->source == FROM_CONFIGURATION || (n_dimms > 0 && topology->n_domains >= n_dimms))
        return NULL;
    if (inventory->vendor == VENDOR_UNKNOWN || inventory->vendor == VENDOR_NOT_X86)
        return "turn node interleaving off, and split each socket into NUMA nodes";
    if (topology->n_domains < inventory->n_sockets)
        return "turn Node Interleaving off, or set NUMA Nodes Per Socket above NPS0";
    if (inventory->vendor == VENDOR_AMD && topology->n_domains < 4 * (size_t)inventory->n_sockets)
        return "set NUMA Nodes Per Socket to NPS4";
    if (inventory->vendor == VENDOR_INTEL && topology->n_domains <= inventory->n_sockets)
        return "turn Sub-NUMA Clustering (SNC) on";
    return "turn channel and rank interleaving off, which costs bandwidth, and give the map in "
           "the configuration";
}

/* With every domain empty but the one that would save least. */
static void add_verdict(json_object *reply, const struct topology *topology)
{
    double awake = topology_awake_watts(topology);
    double saved = 0;
    double least = INFINITY;

    for (size_t i = 0; i < topology->n_domains; i++) {
        double one =
            topology_watts(topology, i, REST_AWAKE) - topology_watts(topology, i, REST_EMPTY);

        saved += one;
        least = fmin(least, one);
    }
    saved -= least;

    const char *why = topology->n_domains < 2            ? "the one domain can never rest"
                      : saved < WORTHWHILE_SHARE * awake ? "this DRAM draws almost as much at rest"
                      : saved < WORTHWHILE_WATTS         ? "there are too few ranks"
                                                         : NULL;

    json_add_truth(reply, "modelled", true);
    json_add_text(reply, "part", topology->part);
    json_add_truth(reply, "part_is_assumed", topology->part_is_assumed);
    json_add_number(reply, "awake_watts", awake);
    json_add_number(reply, "most_saved_watts", saved);
    json_add_truth(reply, "worth_having", !why);
    json_add_text(reply, "why_not", why);
}

json_object *topology_describe(const struct topology *topology)
{
    json_object *reply = json_object_new_object();
    const char *problem = topology->firmware_problem.text;

    add_dimms(reply, &topology->inventory);
    json_add_truth(reply, "address_map_usable", !problem[0]);
    json_add_text(reply, "reason",
                  problem[0] ? problem
                             : "each DIMM's addresses match its size, and DIMMs that share a range "
                               "can rest only together");
    json_add_text(reply, "own_map_problem", topology->own_problem.text);
    add_domains(reply, topology);
    json_add_text(reply, "advice", advice(topology));
    json_add_bytes(reply, "foreign_nodes",
                   (uint64_t)__builtin_popcountll(topology->machine.foreign_nodes));
    add_verdict(reply, topology);
    return reply;
}
