#include "hostd/placement_plan.h"

#include "balloon-driver/obstacles.h"
#include "common/units.h"
#include "hostd/daemon.h"

static const double LONGEST_WAIT_FOR_AGES_S = 180;

static bool is_pinned(const struct hosted_guest *hosted)
{
    return hosted->info.on_huge_pages ||
           (hosted->info.obstacle && strcmp(hosted->info.obstacle, OBSTACLE_NO_BALLOON) != 0);
}

static const char *why_it_stays(const struct hosted_guest *hosted,
                                const struct surveyed_guest *surveyed, double now_s)
{
    if (surveyed->error)
        return "its pages cannot be seen";
    if (is_pinned(hosted))
        return "its memory is pinned, or on huge pages";
    if (hosted->guest.wishes.opts_out)
        return "its policy says managed=no";
    if (surveyed->pages.is_laid_out)
        return "its NUMA policy lays it out";
    if (hosted->sampled && !sampler_problem(hosted->daemon->sampler)[0] && !hosted->placed.heat &&
        now_s < hosted->guest.arrived_s + LONGEST_WAIT_FOR_AGES_S)
        return "its hot pages are not known yet";
    return NULL;
}

static void take_guest(struct hosted_guest *hosted, uint64_t knee_bytes, size_t index, double now_s)
{
    struct placement *placement = &hosted->daemon->placement;
    struct packed_guest *packed = &placement->survey->packed[index];
    const struct surveyed_guest *surveyed = &placement->survey->guests[index];
    struct placed_guest *placed = &hosted->placed;

    placed->objection = why_it_stays(hosted, surveyed, now_s);
    placed->resident_bytes = 0;
    FOR_EACH_NODE (node, placement->packing.nodes) {
        uint64_t bytes = packed->bytes[HEAT_HOT][node] + packed->bytes[HEAT_COLD][node];

        placed->resident_bytes += bytes;
        placement->packing.node[node].stays_online |=
            surveyed->error || (bytes && placed->objection) ||
            (surveyed->pages.is_laid_out && node_is_in(packed->allowed, node));
    }

    packed->stays = placed->objection;
    packed->growth_bytes = excess_u64(knee_bytes, hosted->guest.balloon.committed_bytes);
    if (placement->is_preview)
        packed->shrink_bytes = excess_u64(placed->resident_bytes, knee_bytes);
}

/* The guests' sizes at the knees of their curves, or NULL if the controller has planned those. */
static struct claim *preview_knees(const struct daemon *daemon)
{
    struct controller controller = daemon->controller;
    if (controller.goal == GOAL_POWER || controller.is_discovering)
        return NULL;

    AUTO_FREE(memory) struct claim *claims = calloc(daemon->n_guests + 1, sizeof *claims);
    controller.goal = GOAL_POWER;
    if (!claims || controller_plan(&controller, daemon->guests, daemon->n_guests, claims) < 0)
        return NULL;
    return STEAL(claims);
}

static void take_guests(struct daemon *daemon, double now_s)
{
    const struct survey *survey = daemon->placement.survey;
    AUTO_FREE(memory) struct claim *knees = preview_knees(daemon);

    for (size_t i = 0; i < survey->n_guests; i++)
        survey->packed[i].stays = true;
    for (size_t i = 0; i < daemon->n_guests; i++) {
        struct hosted_guest *hosted = daemon_guest(daemon, i);
        size_t index = survey_find(survey, hosted->process.serial, i);

        if (index != SIZE_MAX)
            take_guest(hosted, (knees ? &knees[i] : &hosted->guest.claim)->planned_bytes, index,
                       now_s);
    }
}

/* Without frames, a node's pages are taken to be spread evenly over what it has online. */
static void share_out(struct placement *placement, unsigned node, const uint64_t *in_node)
{
    size_t n = placement->topology->n_domains;
    uint64_t(*seen)[N_HEATS] = placement->survey->in_domains;
    uint64_t online = 0;
    uint64_t located = 0;

    for (size_t i = 0; i < n; i++) {
        if (placement->domains[i].node == node) {
            online += excess_u64(placement->domains[i].bytes, placement->domains[i].offline_bytes);
            located += seen[i][HEAT_HOT] + seen[i][HEAT_COLD];
        }
    }
    for (size_t i = 0; i < n; i++) {
        struct resting_domain *domain = &placement->domains[i];
        double share =
            (double)excess_u64(domain->bytes, domain->offline_bytes) / (double)max_u64(online, 1);

        if (domain->node != node)
            continue;

        domain->is_estimated = !located && share < 1 && in_node[HEAT_HOT] + in_node[HEAT_COLD] > 0;
        for (enum heat heat = 0; heat < N_HEATS; heat++)
            domain->guest_bytes[heat] = located ? seen[i][heat] : scale_u64(in_node[heat], share);
    }
}

static void take_node(struct placement *placement, unsigned node, double now_s)
{
    const struct survey *survey = placement->survey;
    const struct node_memory *memory = &survey->nodes[node];
    double temperature_c = survey->meters.unplaced_c;
    uint64_t in_node[N_HEATS] = {0};
    enum rest was = REST_EMPTY;

    for (size_t i = 0; i < survey->n_guests; i++)
        for (enum heat heat = 0; heat < N_HEATS; heat++)
            in_node[heat] += survey->packed[i].bytes[heat][node];
    share_out(placement, node, in_node);

    /* A sensor that no domain names could be in any that has hot pages. */
    temperature_c = in_node[HEAT_HOT] > 0 ? temperature_c : NAN;
    for (size_t i = 0; i < placement->topology->n_domains; i++) {
        if (placement->domains[i].node == node) {
            temperature_c = fmax(temperature_c, survey->meters.domain_c[i]);
            was = placement->domains[i].planned < was ? placement->domains[i].planned : was;
        }
    }
    heat_limit_follow(&placement->heat_limits[node], temperature_c, in_node[HEAT_HOT], now_s);

    placement->packing.node[node] = (struct packed_node){
        .bytes = placement->topology->machine.node[node].bytes,
        .host_bytes = excess_u64(memory->total_bytes,
                                 memory->spare_bytes + in_node[HEAT_HOT] + in_node[HEAT_COLD]),
        .most_hot_bytes = placement->heat_limits[node].most_hot_bytes,
        .stays_online = memory->has_huge_pages || node_is_in(survey->bound_nodes, node),
        .was = was,
    };
}

void placement_plan(struct daemon *daemon, double now_s)
{
    struct placement *placement = &daemon->placement;
    const struct topology *topology = placement->topology;
    struct packing *packing = &placement->packing;
    enum rest was[MAX_DOMAINS];

    placement->is_preview = daemon->controller.goal != GOAL_POWER || daemon->controller.dry_run;
    *packing = (struct packing){
        .nodes = topology->machine.nodes,
        .guests = placement->survey->packed,
        .n_guests = placement->survey->n_guests,
        .emptying_saves = topology->power.watts[REST_EMPTY] < topology->power.watts[REST_COLD],
    };
    FOR_EACH_NODE (node, packing->nodes)
        take_node(placement, node, now_s);
    take_guests(daemon, now_s);
    packing->spare_bytes = block_mover_spare_bytes(daemon);
    packing_plan(packing);

    for (size_t i = 0; i < topology->n_domains; i++)
        was[i] = placement->domains[i].planned;
    resting_plan(placement->domains, topology->n_domains, packing, &topology->power, now_s);

    for (size_t i = 0; i < topology->n_domains; i++)
        if (placement->domains[i].planned != was[i])
            placement->changed_s = now_s;
}
