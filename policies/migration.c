#include "policies/migration.h"

#include <errno.h>
#include <math.h>

#include "common/units.h"
#include "common/util.h"

/* In the terms of a loss. Any move has to give one guest 5%, or its equal among several, and a
 * large guest takes longer to copy. */
static const double MOVE_COST = 0.05;
static const double MOVE_COST_PER_MIB = 0.001 / 1024;

/* How far what was measured may correct the model. It may be of a time on another host. */
static const double LEAST_CORRECTION = 0.25;
static const double MOST_CORRECTION = 2;

static const size_t NOWHERE = SIZE_MAX;

struct mover {
    const struct fleet_guest *guest;
    /* At the slowdown that is allowed. */
    double need_mib[DAY_PARTS];
    double worth;
    bool has_moved;
};

/* Apart from the rest of a host, since every search reads them all. */
struct room {
    double mib[DAY_PARTS];
    bool is_open;
    bool observes;
};

struct site {
    struct demand demand[DAY_PARTS];
    double pool_mib;
    /* Those that it had at first. */
    struct mover *movers;
    size_t n_movers;
    double correction;
    bool has_taken;
};

struct plan {
    const struct fleet *fleet;
    struct site *sites;
    struct room *rooms;
    /* Each guest's host, after the moves so far. */
    size_t *places;
    struct migration *moves;
    size_t n_moves;
};

double fleet_guest_need_mib(const struct fleet_guest *guest, size_t part, double slowdown)
{
    double mib = needs_mib_for(&guest->needs[part], slowdown);

    return min_f64(max_f64(mib, guest->least_mib), guest->most_mib);
}

static struct demand demand_in(const struct fleet_guest *guest, size_t part)
{
    return demand_of(&guest->needs[part], guest->least_mib, guest->most_mib);
}

static void add_guest(struct plan *plan, size_t host, const struct mover *mover, double times)
{
    for (size_t part = 0; part < DAY_PARTS; part++) {
        struct demand own = demand_in(mover->guest, part);

        demand_add(&plan->sites[host].demand[part], &own, times);
        plan->rooms[host].mib[part] -= times * mover->need_mib[part];
    }
}

/* @absent can be NULL. */
static double loss_without(const struct site *site, const struct mover *absent)
{
    double loss = 0;

    for (size_t part = 0; part < DAY_PARTS; part++) {
        struct demand rest = site->demand[part];

        if (absent) {
            struct demand own = demand_in(absent->guest, part);
            demand_add(&rest, &own, -1);
        }
        loss += demand_loss_in(&rest, site->pool_mib) / DAY_PARTS;
    }
    return loss;
}

/* What would be left in the tightest part of the day. @mover can be NULL. */
static double left_mib(const struct room *room, const struct mover *mover)
{
    double least = INFINITY;

    for (size_t part = 0; part < DAY_PARTS; part++)
        least = min_f64(least, room->mib[part] - (mover ? mover->need_mib[part] : 0));
    return least;
}

static bool has_namesake(const struct plan *plan, const struct fleet_guest *guest, size_t host)
{
    for (const struct fleet_guest *at = guest->namesake; at && at != guest; at = at->namesake)
        if (plan->places[at - plan->fleet->guests] == host)
            return true;
    return false;
}

/* The host with the most room, or with @packs the one with the least that will do. */
static size_t find_room(const struct plan *plan, const struct mover *mover, bool packs)
{
    const struct room *own = &plan->rooms[mover->guest->host];
    size_t best = NOWHERE;
    double best_mib = 0;

    for (size_t i = 0; i < plan->fleet->n_hosts; i++) {
        const struct room *room = &plan->rooms[i];
        if (!room->is_open || room == own || (room->observes && !own->observes) ||
            room->mib[0] < mover->need_mib[0])
            continue;

        double mib = left_mib(room, mover);
        if (mib >= 0 && (best == NOWHERE || (packs ? mib < best_mib : mib > best_mib)) &&
            !has_namesake(plan, mover->guest, i)) {
            best = i;
            best_mib = mib;
        }
    }
    return best;
}

/* Returns what the two hosts' guests gain, as a loss that goes. */
static double move(struct plan *plan, struct mover *mover, size_t to)
{
    struct site *source = &plan->sites[mover->guest->host];
    struct site *target = &plan->sites[to];
    double before = source->correction * loss_without(source, NULL) + loss_without(target, NULL);

    add_guest(plan, mover->guest->host, mover, -1);
    add_guest(plan, to, mover, 1);
    plan->places[mover->guest - plan->fleet->guests] = to;
    mover->has_moved = true;
    target->has_taken = true;
    return before - source->correction * loss_without(source, NULL) - loss_without(target, NULL);
}

static void advise(struct plan *plan, struct mover *mover, size_t to, bool empties)
{
    const struct site *source = &plan->sites[mover->guest->host];
    double n_guests = 0;

    for (size_t i = 0; i < source->n_movers; i++)
        n_guests += !source->movers[i].has_moved;

    double gain = expm1(move(plan, mover, to) / n_guests);
    plan->moves[plan->n_moves++] =
        (struct migration){(size_t)(mover->guest - plan->fleet->guests), to, empties, gain};
}

static int by_worth(const void *left, const void *right)
{
    const struct mover *a = left;
    const struct mover *b = right;

    return COMPARE(b->worth, a->worth) ?: COMPARE(a->guest, b->guest);
}

static bool is_short(const struct plan *plan, size_t host)
{
    return left_mib(&plan->rooms[host], NULL) < (POOL_FULL - 1) * plan->sites[host].pool_mib;
}

/* Returns whether a guest could go. */
static bool relieve(struct plan *plan, size_t host)
{
    struct site *site = &plan->sites[host];
    struct mover *end = site->movers + site->n_movers;
    double loss = loss_without(site, NULL);

    for (struct mover *at = site->movers; at < end; at++)
        at->worth = at->has_moved || !at->guest->can_move
                        ? 0
                        : site->correction * (loss - loss_without(site, at)) - MOVE_COST -
                              MOVE_COST_PER_MIB * at->guest->size_mib;
    qsort(site->movers, site->n_movers, sizeof *site->movers, by_worth);

    for (struct mover *at = site->movers; at < end && at->worth > 0; at++) {
        size_t to = find_room(plan, at, false);

        if (to != NOWHERE) {
            advise(plan, at, to, false);
            return true;
        }
    }
    return false;
}

static void add_room(struct room *room, const struct mover *mover, double times)
{
    for (size_t part = 0; part < DAY_PARTS; part++)
        room->mib[part] += times * mover->need_mib[part];
}

/* All of its guests go, the largest first, or none. */
static void try_to_empty(struct plan *plan, size_t host)
{
    struct site *site = &plan->sites[host];
    struct migration *trials = plan->moves + plan->n_moves;
    size_t n = 0;

    for (struct mover *at = site->movers; at < site->movers + site->n_movers; at++) {
        if (!at->guest->can_move || at->has_moved)
            return;
        at->worth = -left_mib(&(struct room){0}, at);
    }
    qsort(site->movers, site->n_movers, sizeof *site->movers, by_worth);

    for (; n < site->n_movers; n++) {
        trials[n].to = find_room(plan, &site->movers[n], true);
        if (trials[n].to == NOWHERE)
            break;
        add_room(&plan->rooms[trials[n].to], &site->movers[n], -1);
    }
    for (size_t i = 0; i < n; i++)
        add_room(&plan->rooms[trials[i].to], &site->movers[i], 1);

    plan->rooms[host].is_open = n < site->n_movers;
    for (size_t i = 0; i < n && n == site->n_movers; i++)
        advise(plan, &site->movers[i], trials[i].to, true);
}

/* The model slows all guests alike, in their busy hours. The host's policy and the rest of the day
 * have made of that what was measured. */
static double correction_of(const struct site *site)
{
    double measured = 0;

    for (size_t i = 0; i < site->n_movers; i++)
        measured += site->movers[i].guest->loss;

    double correction = measured / loss_without(site, NULL);
    return isnan(correction) ? 1 : fmin(fmax(correction, LEAST_CORRECTION), MOST_CORRECTION);
}

static void set_up(struct plan *plan, struct mover *movers, double slowdown)
{
    const struct fleet *fleet = plan->fleet;

    for (size_t i = 0; i < fleet->n_guests; i++)
        plan->sites[fleet->guests[i].host].n_movers++;
    for (size_t i = 0; i < fleet->n_hosts; i++) {
        const struct fleet_host *host = &fleet->hosts[i];

        plan->sites[i].pool_mib = host->pool_mib;
        plan->sites[i].movers = movers;
        movers += EXCHANGE(plan->sites[i].n_movers, 0);
        plan->rooms[i] = (struct room){.is_open = host->is_known, .observes = host->observes};
        for (size_t part = 0; part < DAY_PARTS; part++)
            plan->rooms[i].mib[part] = POOL_FULL * host->pool_mib;
    }

    for (const struct fleet_guest *at = fleet->guests; at < fleet->guests + fleet->n_guests; at++) {
        struct mover *mover = &plan->sites[at->host].movers[plan->sites[at->host].n_movers++];

        mover->guest = at;
        plan->places[at - fleet->guests] = at->host;
        for (size_t part = 0; part < DAY_PARTS; part++)
            mover->need_mib[part] = fleet_guest_need_mib(at, part, slowdown);
        add_guest(plan, at->host, mover, 1);
    }
    for (size_t i = 0; i < fleet->n_hosts; i++)
        plan->sites[i].correction = correction_of(&plan->sites[i]);
}

/* The host with the greatest measure, which becomes NAN. */
static size_t take_greatest(const struct plan *plan, double *measures)
{
    size_t best = NOWHERE;

    for (size_t i = 0; i < plan->fleet->n_hosts; i++)
        if (!isnan(measures[i]) && (best == NOWHERE || measures[i] > measures[best]))
            best = i;
    if (best != NOWHERE)
        measures[best] = NAN;
    return best;
}

/* The worst host comes first each time, since room may run out. */
static void relieve_all(struct plan *plan, double *losses)
{
    for (size_t i = 0; i < plan->fleet->n_hosts; i++)
        losses[i] = plan->rooms[i].is_open && !plan->rooms[i].observes
                        ? loss_without(&plan->sites[i], NULL)
                        : NAN;
    for (size_t host; (host = take_greatest(plan, losses)) != NOWHERE;)
        if (is_short(plan, host) && relieve(plan, host))
            losses[host] = loss_without(&plan->sites[host], NULL);
}

/* The one whose guests need the least comes first. One that has no guest is not filled. */
static void empty_all(struct plan *plan, double *lightness)
{
    for (size_t i = 0; i < plan->fleet->n_hosts; i++) {
        const struct site *site = &plan->sites[i];

        plan->rooms[i].is_open &= site->n_movers > 0 || site->has_taken;
        lightness[i] = left_mib(&plan->rooms[i], NULL) - POOL_FULL * site->pool_mib;
    }
    for (size_t host; (host = take_greatest(plan, lightness)) != NOWHERE;)
        if (plan->rooms[host].is_open && !plan->sites[host].has_taken)
            try_to_empty(plan, host);
}

long migration_advise(const struct fleet *fleet, double slowdown, struct migration *ret)
{
    AUTO_FREE(memory) struct site *sites = calloc(fleet->n_hosts + 1, sizeof *sites);
    AUTO_FREE(memory) struct room *rooms = calloc(fleet->n_hosts + 1, sizeof *rooms);
    AUTO_FREE(memory) double *measures = calloc(fleet->n_hosts + 1, sizeof *measures);
    AUTO_FREE(memory) struct mover *movers = calloc(fleet->n_guests + 1, sizeof *movers);
    AUTO_FREE(memory) size_t *places = calloc(fleet->n_guests + 1, sizeof *places);
    struct plan plan = {fleet, sites, rooms, places, ret, 0};
    if (!places || !sites || !rooms || !measures || !movers)
        return -ENOMEM;

    set_up(&plan, movers, slowdown);
    relieve_all(&plan, measures);
    empty_all(&plan, measures);
    return (long)plan.n_moves;
}
