#include "hostd/placement.h"

#include "balloon-driver/obstacles.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "hostd/daemon.h"

static const double SURVEY_EVERY_S = 5;

/* A guest's ages are waited for this long. And page_idle takes a page that has moved for a used
 * one, so after cold pages have moved, new ages are ignored until those are cold again. */
static const double LONGEST_WAIT_FOR_AGES_S = 180;
static const double AGES_SETTLE_S = COLD_AFTER_S + 20;

void placement_take_ages(struct placed_guest *placed, const struct watched_pages *pages)
{
    double now_s = clock_now_s();

    if (pages->watched_s < COLD_AFTER_S || pages->n_pages > HEAT_MAP_STRETCHES ||
        (placed->moved_cold_s > placed->heat_s && now_s < placed->moved_cold_s + AGES_SETTLE_S))
        return;

    placed->heat = placed->heat ?: malloc(sizeof *placed->heat);
    if (!placed->heat)
        return;

    placed->heat_s = now_s;
    *placed->heat = (struct heat_map){pages->sample_bytes, pages->n_pages, {{0}}};
    for (size_t i = 0; i < pages->n_pages; i++)
        if (pages->pages[i].is_present)
            heat_map_note(placed->heat, i, pages->pages[i].idle_s);
}

const char *placement_objection(const struct daemon *daemon)
{
    if (daemon->controller.goal != GOAL_POWER)
        return "the goal is not power";
    if (daemon->controller.dry_run)
        return "this is a dry run";
    if (daemon->controller.is_paused)
        return "Aerostat is paused";
    if (daemon->controller.is_discovering || daemon->placement.is_stale ||
        daemon->placement.problem.text[0] ||
        (daemon->placement.is_surveying && daemon->placement.is_reading))
        return "the host is still being looked at";
    if (daemon->controller.reserved_bytes > 0)
        return "room is being kept for a guest";
    if (clock_now_s() < daemon->placement.blocks.held_until_s)
        return "the memory was needed a moment ago";
    return NULL;
}

uint64_t placement_promised_bytes(const struct daemon *daemon)
{
    uint64_t bytes = daemon->controller.reserved_bytes;

    for (size_t i = 0; i < daemon->n_guests; i++) {
        const struct hosted_guest *hosted = daemon_guest(daemon, i);
        uint64_t size = max_u64(hosted->guest.balloon.committed_bytes, hosted->guest.low_bytes);

        if (!hosted->info.on_huge_pages)
            bytes += excess_u64(size, hosted->placed.resident_bytes);
    }
    return bytes;
}

double placement_watts(const struct placement *placement, bool as_planned)
{
    double watts = 0;

    for (size_t i = 0; i < placement->topology->n_domains; i++) {
        const struct resting_domain *domain = &placement->domains[i];

        watts += topology_watts(placement->topology, i,
                                as_planned ? domain->planned : resting_state(domain));
    }
    return watts;
}

double placement_saved_watts(const struct placement *placement)
{
    double awake = 0;

    for (size_t i = 0; i < placement->topology->n_domains; i++)
        awake += topology_watts(placement->topology, i, REST_AWAKE);
    return awake - placement_watts(placement, true);
}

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
            surveyed->error || (bytes && is_pinned(hosted));
    }

    packed->stays = placed->objection;
    packed->growth_bytes = excess_u64(knee_bytes, hosted->guest.balloon.committed_bytes);
    if (placement->is_preview)
        packed->shrink_bytes = excess_u64(placed->resident_bytes, knee_bytes);
}

/* The guests' sizes at the knees of their curves, whatever the goal is now. */
static void take_guests(struct daemon *daemon, double now_s)
{
    const struct survey *survey = daemon->placement.survey;
    AUTO_FREE(memory) struct claim *claims = calloc(daemon->n_guests + 1, sizeof *claims);
    struct controller controller = daemon->controller;

    controller.goal = GOAL_POWER;
    bool has_knees = claims && !controller.is_discovering &&
                     controller_plan(&controller, daemon->guests, daemon->n_guests, claims) == 0;

    for (size_t i = 0; i < survey->n_guests; i++)
        survey->packed[i].stays = true;
    for (size_t i = 0; i < daemon->n_guests; i++) {
        struct hosted_guest *hosted = daemon_guest(daemon, i);
        size_t index = survey_find(survey, hosted->process.serial, i);

        if (index != SIZE_MAX)
            take_guest(hosted,
                       has_knees ? claims[i].planned_bytes : hosted->guest.balloon.committed_bytes,
                       index, now_s);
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

        for (enum heat heat = 0; heat < N_HEATS && domain->node == node; heat++)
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
        .stays_online = memory->has_huge_pages,
        .was = was,
    };
}

static void plan(struct daemon *daemon, double now_s)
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

static void take_topology(struct placement *placement, struct topology *topology)
{
    if (placement->topology)
        topology_free(placement->topology);
    placement->topology = topology;
    if (topology->own_problem.text[0])
        log_line("not using the configuration's domains: %s", topology->own_problem.text);

    for (size_t i = 0; i < topology->n_domains; i++)
        placement->domains[i] = (struct resting_domain){
            .node = (unsigned)topology->domains[i].node,
            .bytes = topology->domains[i].bytes,
            .ranks = topology->domains[i].ranks,
        };
}

static void add_up_energy(struct placement *placement, const struct survey *next)
{
    const struct survey *last = placement->survey;
    double elapsed_s = last ? next->began_s - last->began_s : NAN;

    placement->modelled_joules += last ? elapsed_s * placement_watts(placement, false) : 0;
    placement->measured_watts = last && last->meters.n_counters > 0
                                    ? (next->meters.joules - last->meters.joules) / elapsed_s
                                    : NAN;
}

static void take_survey(struct letter *letter)
{
    struct survey *survey = (struct survey *)letter;
    struct daemon *daemon = survey->daemon;
    struct placement *placement = &daemon->placement;

    placement->is_surveying = false;
    if (survey->problem.text[0] && strcmp(survey->problem.text, placement->problem.text) != 0)
        log_line("cannot place pages: %s", survey->problem.text);
    placement->problem = survey->problem;
    if (survey->problem.text[0]) {
        topology_free(survey->topology);
        survey_free(survey);
        return;
    }

    add_up_energy(placement, survey);
    if (survey->own_map) {
        take_topology(placement, survey->topology);
        block_mover_take_topology(daemon);
    }
    if (placement->survey)
        survey_free(placement->survey);
    placement->survey = survey;

    plan(daemon, clock_now_s());
    block_mover_tend(daemon);
}

/* The topology is read with every block online, so that it has all of them. */
static void start_survey(struct daemon *daemon, double now_s)
{
    struct placement *placement = &daemon->placement;
    bool is_fresh = placement->topology && !placement->is_stale && !placement->problem.text[0] &&
                    now_s < placement->surveyed_s + 10 * SURVEY_EVERY_S;
    bool reads = !is_fresh && block_mover_is_idle(&placement->blocks) && !placement->pages.is_busy;
    struct survey *survey =
        reads || placement->topology ? survey_new(daemon, placement->survey) : NULL;
    if (!survey)
        return;

    survey->letter.deliver = take_survey;
    survey->topology = reads ? calloc(1, sizeof *survey->topology) : placement->topology;
    survey->own_map = reads ? malloc(sizeof *survey->own_map) : NULL;
    if (survey->own_map)
        *survey->own_map = *config_domains(daemon->config);

    placement->surveyed_s = now_s;
    placement->is_surveying = survey->topology && (survey->own_map || !reads) &&
                              mailbox_run(daemon->mailbox, &survey->letter) == 0;
    if (placement->is_surveying) {
        placement->is_stale &= !reads;
        placement->is_reading = reads;
        return;
    }

    free(reads ? survey->topology : NULL);
    survey_free(survey);
}

void placement_tend(struct daemon *daemon)
{
    struct placement *placement = &daemon->placement;
    double now_s = clock_now_s();

    daemon->controller.goal = now_s < placement->trial_until_s
                                  ? placement->trial_goal
                                  : (enum goal)daemon->settings.of[SETTING_GOAL].number;

    if ((daemon->controller.goal == GOAL_POWER || now_s < placement->watched_until_s) &&
        !placement->is_surveying && now_s >= placement->surveyed_s + SURVEY_EVERY_S)
        start_survey(daemon, now_s);
    if (placement->survey) {
        page_mover_tend(daemon);
        block_mover_tend(daemon);
    }
}

int placement_stop(struct daemon *daemon)
{
    struct placement *placement = &daemon->placement;

    if (placement->survey)
        survey_free(STEAL(placement->survey));
    if (placement->topology && !placement->is_surveying)
        topology_free(STEAL(placement->topology));
    return block_mover_stop(daemon);
}
