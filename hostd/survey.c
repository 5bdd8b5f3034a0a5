#include "hostd/survey.h"

#include <errno.h>

#include "common/clock.h"
#include "common/procfile.h"
#include "common/units.h"
#include "hostd/bindings.h"
#include "hostd/daemon.h"

enum { BUDGET_SAMPLES = 65536, FEWEST_SAMPLES = 128, MOST_SAMPLES = 2048 };

/* Older ages say nothing of which pages are cold now, unless those are still being moved. */
static const double HEAT_KEPT_S = 300;

static const double PROCESSES_EVERY_S = 20;

static void work(struct letter *letter)
{
    struct survey *survey = (struct survey *)letter;
    const struct topology *topology = survey->topology;

    if (survey->own_map &&
        topology_read("", survey->own_map, survey->topology, &survey->problem) < 0)
        return;

    bool is_split = topology->n_domains > (size_t)__builtin_popcountll(topology->machine.nodes);
    size_t n_samples =
        clamp_u64(BUDGET_SAMPLES / (survey->n_guests + 1), FEWEST_SAMPLES, MOST_SAMPLES);

    for (size_t i = 0; i < survey->n_guests; i++) {
        struct surveyed_guest *guest = &survey->guests[i];

        guest->error =
            guest->pages.pid <= 0
                ? -ESRCH
                : guest_pages_survey(&guest->pages, topology, n_samples, &survey->packed[i],
                                     is_split ? survey->in_domains : NULL);
    }
    FOR_EACH_NODE (node, topology->machine.nodes)
        sysfs_read_node_memory("", node, &survey->nodes[node]);
    if (survey->bound_read_s == 0 || survey->began_s >= survey->bound_read_s + PROCESSES_EVERY_S) {
        survey->bound_nodes = bindings_find_bound_nodes(topology->machine.nodes);
        survey->bound_read_s = survey->began_s;
    }
    survey->kernel_balances =
        *procfile_text((char[4]){""}, 4, "/proc/sys/kernel/numa_balancing") > '0';
    meters_read("", topology, &survey->meters);
}

size_t survey_find(const struct survey *survey, uint64_t serial, size_t hint)
{
    for (size_t i = 0; survey && i < survey->n_guests; i++)
        if (survey->guests[(hint + i) % survey->n_guests].serial == serial)
            return (hint + i) % survey->n_guests;
    return SIZE_MAX;
}

static void add_guest(struct survey *survey, const struct hosted_guest *hosted,
                      const struct survey *last)
{
    size_t was = survey_find(last, hosted->process.serial, survey->n_guests);
    struct surveyed_guest *guest = &survey->guests[survey->n_guests++];

    if (last && was != SIZE_MAX && last->guests[was].pages.max_bytes == hosted->info.max_bytes)
        *guest = last->guests[was];
    guest->serial = hosted->process.serial;
    guest->pages.pid = hosted->process.pid;
    guest->pages.max_bytes = hosted->info.max_bytes;
    guest->pages.heat = (struct heat_map){0};
    if (hosted->sampled && hosted->placed.heat &&
        survey->began_s < fmax(hosted->placed.heat_s, hosted->placed.moved_cold_s) + HEAT_KEPT_S)
        guest->pages.heat = *hosted->placed.heat;
}

struct survey *survey_new(struct daemon *daemon, const struct survey *last)
{
    size_t n = daemon->n_guests;
    AUTO_FREE(memory) struct packed_guest *packed = calloc(n + 1, sizeof *packed);
    struct survey *survey = packed ? calloc(1, sizeof *survey + n * sizeof *survey->guests) : NULL;
    if (!survey)
        return NULL;

    survey->letter.work = work;
    survey->daemon = daemon;
    survey->began_s = clock_now_s();
    survey->packed = STEAL(packed);
    survey->last_serial = daemon->last_serial;
    if (last) {
        survey->meters = last->meters;
        survey->bound_nodes = last->bound_nodes;
        survey->bound_read_s = last->bound_read_s;
    }
    for (size_t i = 0; i < n; i++)
        add_guest(survey, daemon_guest(daemon, i), last);
    return survey;
}

void survey_free(struct survey *survey)
{
    free(survey->own_map);
    free(survey->packed);
    free(survey);
}
