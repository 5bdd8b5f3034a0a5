/* Packs the guests' pages so that DRAM ranks can rest: surveys the host, plans, and sets the two
 * movers to work. It costs nothing unless the goal is power, or somebody has asked for the plan. */
#pragma once

#include "hostd/block_mover.h"
#include "hostd/page_mover.h"
#include "hostd/survey.h"
#include "policies/policy.h"
#include "policies/resting.h"

struct hosted_guest;
struct watched_pages;

/* Starts zeroed. */
struct placed_guest {
    /* As of the latest survey. */
    uint64_t resident_bytes;
    /* Why its pages stay where they are, or NULL. */
    const char *objection;

    double swept_s;
    double next_sweep_s;
    double moved_cold_s;
    unsigned failures;

    /* NULL until its ages are known. */
    struct heat_map *heat;
    double heat_s;
};

/* Starts zeroed. */
struct placement {
    /* Somebody is looking, or is trying a goal out. */
    double watched_until_s;
    double trial_until_s;
    enum goal trial_goal;

    bool is_surveying;
    bool was_stuck;
    /* That survey reads the topology again. */
    bool is_reading;
    double surveyed_s;
    /* The configuration's map has changed since it was read. */
    bool is_stale;
    struct problem problem;

    /* Both NULL until the first survey, and then the rest is the latest plan. */
    struct topology *topology;
    struct survey *survey;
    struct packing packing;
    struct resting_domain domains[MAX_DOMAINS];
    struct heat_limit heat_limits[MAX_NODES];
    /* The plan is for the sizes that the guests would have under the goal of power. */
    bool is_preview;
    double changed_s;
    double modelled_joules;
    double measured_watts;

    struct page_mover pages;
    struct block_mover blocks;
};

/* To be called once a second. */
void placement_tend(struct daemon *daemon);

/* The configuration's, unless another is on trial. */
enum goal placement_goal(const struct daemon *daemon);

/* Why no page is being moved, or NULL. */
const char *placement_objection(const struct daemon *daemon);

/* What the guests may yet take of the host without asking, with what is kept for new ones. */
uint64_t placement_promised_bytes(const struct daemon *daemon);

/* As the domains are now, or as they are planned. */
double placement_watts(const struct placement *placement, bool as_planned);

/* Under the plan, against every domain being awake. */
double placement_saved_watts(const struct placement *placement);

void placement_take_ages(struct hosted_guest *hosted, const struct watched_pages *pages);

/* Brings every block back. */
int placement_stop(struct daemon *daemon);
