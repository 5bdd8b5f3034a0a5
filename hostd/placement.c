#include "hostd/placement.h"

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "hostd/daemon.h"
#include "hostd/placement_plan.h"

static const double SURVEY_EVERY_S = 5;

/* page_idle takes a page that has moved for a used one, so after cold pages have moved, new ages
 * are ignored until those are cold again. */
static const double AGES_SETTLE_S = COLD_AFTER_S + 20;

/* A job on a thread that takes longer is stuck in the kernel. */
static const double STUCK_AFTER_S = 60;

/* RAPL's counters wrap around within the hour, and a mean over more says little of now. */
static const double LONGEST_METERING_S = 30;

void placement_take_ages(struct hosted_guest *hosted, const struct watched_pages *pages)
{
    struct placed_guest *placed = &hosted->placed;
    double now_s = clock_now_s();
    bool is_unsettled = sampler_name(hosted->daemon->sampler) == ACCESSED_BITS_PAGE_IDLE.name &&
                        placed->moved_cold_s > placed->heat_s &&
                        now_s < placed->moved_cold_s + AGES_SETTLE_S;

    if (pages->watched_s < COLD_AFTER_S || pages->n_pages > HEAT_MAP_STRETCHES || is_unsettled)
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

enum goal placement_goal(const struct daemon *daemon)
{
    return clock_now_s() < daemon->placement.trial_until_s
               ? daemon->placement.trial_goal
               : (enum goal)daemon->settings.of[SETTING_GOAL].number;
}

static bool is_stuck(const struct placement *placement, double now_s)
{
    return (placement->is_surveying && now_s > placement->surveyed_s + STUCK_AFTER_S) ||
           (placement->pages.is_busy && now_s > placement->pages.busy_s + STUCK_AFTER_S);
}

const char *placement_objection(const struct daemon *daemon)
{
    const struct placement *placement = &daemon->placement;

    if (daemon->controller.goal != GOAL_POWER)
        return "the goal is not power";
    if (daemon->controller.dry_run)
        return "this is a dry run";
    if (daemon->controller.is_paused)
        return "Aerostat is paused";
    if (is_stuck(placement, clock_now_s()))
        return "the kernel has not come back from a look at a guest's pages";
    if (daemon->controller.is_discovering || placement->is_stale || placement->problem.text[0] ||
        (placement->is_surveying && placement->is_reading) || !placement->survey ||
        placement->survey->last_serial != daemon->last_serial)
        return "the host is still being looked at";
    if (daemon->controller.reserved_bytes > 0)
        return "room is being kept for a guest";
    if (clock_now_s() < placement->blocks.held_until_s)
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
    return topology_awake_watts(placement->topology) - placement_watts(placement, true);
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
    placement->measured_watts =
        last && last->meters.n_counters > 0 && elapsed_s < LONGEST_METERING_S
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

    placement_plan(daemon, clock_now_s());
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

    daemon->controller.goal = placement_goal(daemon);
    if (!EXCHANGE(placement->was_stuck, is_stuck(placement, now_s)) && placement->was_stuck)
        log_line("placing no pages: a look at a guest's has taken over %.0f s", STUCK_AFTER_S);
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
