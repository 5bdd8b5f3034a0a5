/* aerostat ranks: the DIMMs and power domains of this host or of another, and the plan. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>

#include "cli/client.h"
#include "cli/terminal.h"
#include "cli/trace/cells.h"
#include "cli/trace/unwrap.h"
#include "common/units.h"
#include "topology/topology.h"

static void read_text(struct stream *stream, struct inventory *ret)
{
    struct dmidecode reading = {.inventory = ret};
    char text[LONGEST_LINE + 2];
    struct span line;

    while (cells_next_line(stream, &line) > 0) {
        snprintf(text, sizeof text, "%.*s", (int)line.length, line.at);
        dmidecode_take_line(&reading, text);
    }
    dmidecode_finish(&reading);
}

/* A binary table has a zero within its first record. */
static int read_dmi(const char *path, struct inventory *ret)
{
    AUTO_CLOSE int fd =
        strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    struct stream_file file = {.fd = fd};
    struct problem problem = {0};
    struct stream *stream;
    if (fd < 0)
        return log_error(-errno, "--dmi: cannot open %s: %m", path);

    int r = stream_open(&file, &problem, &stream) ?: unwrap_archives(&stream) ?: unwrap_text(&stream);
    if (r == 0 && memchr(stream->at, '\0', min_u64(stream_length(stream), 256)))
        inventory_from_table((const uint8_t *)stream->at, stream_length(stream), ret);
    else if (r == 0)
        read_text(stream, ret);
    stream_close(stream);

    if (ret->n_slots == 0)
        problem_fail(&problem, "it lists no memory device: save all that 'sudo dmidecode' prints");
    return problem.text[0] ? problem_log(path, &problem) : 0;
}

static void print_dimms(json_object *ranks)
{
    json_object *dimms = json_object_object_get(ranks, "dimms");
    int columns = text_columns("DIMM");
    uint64_t total = 0;

    if (json_length(dimms) == 0)
        return;

    FOR_EACH_JSON (dimm, dimms) {
        int own = text_columns(TEXT_AT(dimm, "locator"));

        columns = own > columns ? own : columns;
        total += json_bytes(dimm, "size_bytes");
    }
    printf("%-*s  %9s  %5s  %-6s  %s\n", columns, "DIMM", "SIZE", "RANKS", "TYPE", "BANK");
    FOR_EACH_JSON (dimm, dimms)
        printf("%s%*s  %9s  %5s  %-6s  %s\n", TEXT_AT(dimm, "locator"),
               columns - text_columns(TEXT_AT(dimm, "locator")), "",
               size_at(dimm, "size_bytes").text,
               json_object_get_string(json_member(dimm, "ranks", json_type_int)) ?: "-",
               TEXT_AT(dimm, "type"), TEXT_AT(dimm, "bank"));
    printf("%s in all. Empty slots: %" PRIu64 ".\n\n", SIZE_TEXT(total),
           json_bytes(ranks, "empty_slots"));
}

static void print_sources(json_object *ranks)
{
    printf("The firmware's address map is %s: %s.\n",
           json_truth(ranks, "address_map_usable") ? "plausible" : "unusable",
           TEXT_AT(ranks, "reason"));
    if (json_text(ranks, "own_map_problem")[0])
        printf("The configuration's map is unusable: %s.\n", TEXT_AT(ranks, "own_map_problem"));

    if (json_says(ranks, "domains_from", "nodes"))
        puts("So each NUMA node is taken for a domain.");
    else if (json_says(ranks, "domains_from", "sockets"))
        puts("So each socket is assumed to be a domain. Its NUMA nodes may be smaller.");
    else if (json_says(ranks, "domains_from", "configuration"))
        puts("The domains are the configuration's.");
    if (json_text(ranks, "advice")[0])
        printf("For finer domains, in the firmware: %s.\n", TEXT_AT(ranks, "advice"));
}

static void print_use(json_object *domain)
{
    double celsius = json_number(domain, "temperature_c");
    char temperature[16] = "-";

    if (!isnan(celsius))
        snprintf(temperature, sizeof temperature, "%.0f C", celsius);
    printf("  %9s  %9s  %9s  %5s  %-5s  %s", size_at(domain, "guest_bytes").text,
           size_at(domain, "hot_bytes").text, size_at(domain, "offline_bytes").text, temperature,
           TEXT_AT(domain, "state"), TEXT_AT(domain, "plan"));
    if (!isnan(json_number(domain, "due_in_s")))
        printf(", in %s", duration_at(domain, "due_in_s").text);
    if (json_truth(domain, "is_estimated"))
        fputs(" (its node's pages are taken to be spread evenly)", stdout);
    if (json_truth(domain, "runs_hot"))
        fputs(", with fewer hot pages since it runs hot", stdout);
}

static void print_domains(json_object *ranks, bool is_live)
{
    json_object *domains = json_object_object_get(ranks, "domains");
    int columns = name_columns(domains, "DOMAIN");

    printf("\n%-*s  %9s  %5s%s\n", columns, "DOMAIN", "SIZE", "RANKS",
           is_live ? "     GUESTS        HOT    OFFLINE   TEMP  NOW    PLAN" : "");
    FOR_EACH_JSON (domain, domains) {
        printf("%s%*s  %9s  %5" PRIu64, TEXT_AT(domain, "name"),
               columns - text_columns(TEXT_AT(domain, "name")), "",
               size_at(domain, "size_bytes").text, json_bytes(domain, "ranks"));
        if (is_live)
            print_use(domain);
        putchar('\n');
    }
    putchar('\n');
}

static void print_plan(json_object *ranks)
{
    double awake = json_number(ranks, "awake_watts");

    printf("Modelled: %.2f W is saved now, and %.2f W under the plan.\n",
           awake - json_number(ranks, "watts"), awake - json_number(ranks, "planned_watts"));
    if (!isnan(json_number(ranks, "measured_watts")))
        printf("Measured: all DRAM draws %.2f W by RAPL, against %.2f W modelled without its "
               "traffic.\n",
               json_number(ranks, "measured_watts"), json_number(ranks, "watts"));
    if (!isnan(json_number(ranks, "temperature_c")))
        printf("Measured: the hottest DIMM is at %.0f C.\n", json_number(ranks, "temperature_c"));

    if (!json_text(ranks, "sampler")[0])
        puts("Accessed bits are not sampled, so every page counts as hot.");
    if (json_truth(ranks, "numa_balancing"))
        puts("The kernel may move pages back: sysctl kernel.numa_balancing=0 stops that.");
    if (json_text(ranks, "why_idle")[0])
        printf("Nothing is moved: %s.\n", TEXT_AT(ranks, "why_idle"));
    if (json_text(ranks, "block_problem")[0])
        printf("Problem: %s.\n", TEXT_AT(ranks, "block_problem"));
    FOR_EACH_JSON (guest, json_object_object_get(ranks, "unmoved"))
        printf("%s stays where it is: %s.\n", TEXT_AT(guest, "name"), TEXT_AT(guest, "reason"));
}

static void print_ranks(json_object *ranks)
{
    bool is_live = json_text(ranks, "goal")[0];

    print_dimms(ranks);
    print_sources(ranks);
    print_domains(ranks, is_live);

    if (json_bytes(ranks, "foreign_nodes") > 0)
        puts("Nodes without CPUs that are not known to be DRAM are left alone.");
    printf("Modelled as %s%s: the ranks draw %.2f W awake, and resting saves at most %.2f W.\n",
           TEXT_AT(ranks, "part"), json_truth(ranks, "part_is_assumed") ? " (assumed)" : "",
           json_number(ranks, "awake_watts"), json_number(ranks, "most_saved_watts"));
    if (!json_truth(ranks, "worth_having"))
        printf("That is not worth having: %s.\n", TEXT_AT(ranks, "why_not"));
    if (is_live)
        print_plan(ranks);
}

static int show_alone(const struct invocation *invocation)
{
    AUTO_FREE(topology) struct topology *topology = calloc(1, sizeof *topology);
    const char *path = invocation->values[FLAG_DMI];
    struct problem why = {0};

    if (topology && path && read_dmi(path, &topology->inventory) < 0)
        return EXIT_FAILURE;
    if (!topology ||
        (path ? topology_infer(topology) : topology_read("", NULL, topology, &why)) < 0)
        return log_error(EXIT_FAILURE, "%s", why.text[0] ? why.text : "out of memory");

    AUTO_FREE(json) json_object *reply = topology_describe(topology);
    return client_show(invocation, reply, print_ranks);
}

int run_ranks(const struct invocation *invocation)
{
    if (invocation->values[FLAG_DMI])
        return show_alone(invocation);

    AUTO_FREE(json) json_object *reply = client_wait(invocation, client_request("ranks", NULL));
    if (!json_says(reply, "code", CLIENT_UNREACHABLE) || invocation->socket_path)
        return client_show(invocation, reply, print_ranks);

    log_line("aerostatd is not running, so this is the hardware alone");
    return show_alone(invocation);
}
