/* A machine's tables, as the firmware has them and as dmidecode prints them. */
#include "tests/fuzz/fuzz.h"
#include "topology/topology.h"

static void infer(struct topology *topology)
{
    require(topology_infer(topology) == 0 && topology->n_domains > 0);

    AUTO_FREE(json) json_object *description = topology_describe(topology);
    require(json_text(description, "reason")[0]);

    for (size_t i = 0; i < topology->n_domains; i++)
        for (size_t other = 0; other < i; other++)
            for (size_t at = 0; at < topology->domains[i].mapped.n_ranges; at++)
                require(!mapped_domain_overlaps(&topology->domains[other].mapped,
                                                topology->domains[i].mapped.ranges[at]));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE(topology) struct topology *topology = calloc(1, sizeof *topology);
    AUTO_FREE(memory) char *text = fuzz_text(data, size);
    struct dmidecode reading = {.inventory = &topology->inventory};

    if (strlen(text) < size) {
        inventory_from_table(data, size, &topology->inventory);
    } else {
        for (char *rest = text, *line; (line = strsep(&rest, "\n"));)
            dmidecode_take_line(&reading, line);
        dmidecode_finish(&reading);
    }
    infer(topology);
    return 0;
}
