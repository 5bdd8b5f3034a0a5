#include "cli/report/fleet_model.h"

#include <errno.h>

#include "common/units.h"

static bool take_part(const float mib[NEED_LEVELS], struct needs *ret)
{
    double least = 0;

    for (size_t level = NEED_LEVELS; level-- > 0;) {
        if (isnan(mib[level]))
            return false;
        least = fmax(least, ceilf(mib[level]));
        ret->mib[level] = (uint32_t)least;
    }
    return true;
}

/* In a part that was not seen it is taken to be at its busiest. Returns whether any was seen. */
static bool take_needs(const struct census_guest *from, struct fleet_guest *ret)
{
    struct needs busiest = {0};
    bool is_seen[DAY_PARTS];
    bool any_is_seen = false;

    for (size_t part = 0; part < DAY_PARTS; part++) {
        is_seen[part] = take_part(from->need_mib[part], &ret->needs[part]);
        any_is_seen |= is_seen[part];
        if (is_seen[part])
            needs_cover(&busiest, &ret->needs[part]);
    }
    for (size_t part = 0; part < DAY_PARTS; part++)
        if (!is_seen[part])
            ret->needs[part] = any_is_seen ? busiest : needs_flat((uint64_t)from->size_bytes);
    return any_is_seen;
}

struct needs fleet_model_busy_needs(const struct fleet_guest *guest)
{
    struct needs needs = {0};

    for (size_t part = 0; part < DAY_PARTS; part++)
        needs_cover(&needs, &guest->needs[part]);
    return needs;
}

static void take_guest(const struct census *census, size_t index, struct fleet_model *model)
{
    const struct census_guest *from = &census->guests[index];
    struct fleet_guest *guest = &model->fleet.guests[index];
    struct modelled_host *host = &model->hosts[from->host];
    bool is_measured =
        take_needs(from, guest) &&
        !isnan(from->floor_bytes + from->last_floor_bytes + from->min_bytes + from->ram_bytes);
    double own_loss = 0;

    model->is_measured[index] = is_measured;
    model->n_unmeasured += !is_measured;
    guest->host = from->host;
    guest->can_move = is_measured && from->pinned == 0 && from->uuid[0] && !from->has_twin;
    guest->size_mib = from->size_bytes / MIB;
    guest->least_mib =
        fmax(is_measured ? fmin(from->floor_bytes, from->ram_bytes) : from->size_bytes,
             from->min_bytes) /
        MIB;
    guest->most_mib =
        fmax(fmin(fmin(from->max_bytes, from->ram_bytes), SIZE_LIMIT) / MIB, guest->least_mib);

    host->n_guests++;
    for (size_t part = 0; part < DAY_PARTS; part++) {
        struct demand demand = demand_of(&guest->needs[part], guest->least_mib, guest->most_mib);

        demand_add(&host->demand[part], &demand, 1);
        own_loss += demand_own_loss(&guest->needs[part], guest->most_mib) / DAY_PARTS;
    }
    guest->loss = !is_measured           ? 0
                  : from->throughput > 0 ? fmax(-log(from->throughput) - own_loss, 0)
                                         : NAN;
    if (census->hosts[from->host].observing != 0)
        guest->least_mib = guest->most_mib = guest->size_mib;
}

static void link_namesakes(const struct census *census, struct fleet_guest *guests)
{
    AUTO_FREE(json) json_object *firsts = json_object_new_object();

    for (size_t i = 0; i < census->n_guests; i++) {
        json_object *found = json_object_object_get(firsts, census->guests[i].name);
        struct fleet_guest *first = found ? &guests[json_object_get_uint64(found)] : NULL;

        if (first)
            guests[i].namesake = EXCHANGE(first->namesake, &guests[i]) ?: first;
        else
            json_object_object_add(firsts, census->guests[i].name, json_object_new_uint64(i));
    }
}

static const char *objection_to(const struct census_host *host, size_t n_guests)
{
    if (!host->hostname)
        return "does not answer";
    if (host->is_ambiguous)
        return "several hosts have this instance label";
    if (isnan(host->pool_bytes + host->observing + host->blind) ||
        host->n_guests != (double)n_guests)
        return "its metrics are incomplete";
    return host->blind > 0 ? "its daemon cannot see all of its guests" : NULL;
}

static void add_need(struct modelled_host *host, const struct fleet_guest *guest, double slowdown,
                     double times)
{
    for (size_t part = 0; part < DAY_PARTS; part++)
        host->need_mib[part] += times * fleet_guest_need_mib(guest, part, slowdown);
}

static void follow_moves(struct fleet_model *model, double slowdown)
{
    for (size_t i = 0; i < model->fleet.n_guests; i++) {
        const struct fleet_guest *guest = &model->fleet.guests[i];

        add_need(&model->hosts[guest->host], guest, slowdown, 1);
        model->hosts[guest->host].n_guests_after++;
        model->host_after[i] = guest->host;
    }
    for (const struct migration *at = model->moves; at < model->moves + model->n_moves; at++) {
        const struct fleet_guest *guest = &model->fleet.guests[at->guest];

        add_need(&model->hosts[guest->host], guest, slowdown, -1);
        add_need(&model->hosts[at->to], guest, slowdown, 1);
        model->hosts[guest->host].n_guests_after--;
        model->hosts[at->to].n_guests_after++;
        model->host_after[at->guest] = at->to;
    }
}

int fleet_model_make(const struct census *census, double slowdown, struct fleet_model *ret)
{
    struct fleet *fleet = &ret->fleet;

    *fleet = (struct fleet){calloc(census->n_hosts, sizeof *fleet->hosts), census->n_hosts,
                            calloc(census->n_guests + 1, sizeof *fleet->guests), census->n_guests};
    ret->hosts = calloc(census->n_hosts, sizeof *ret->hosts);
    ret->moves = calloc(census->n_guests + 1, sizeof *ret->moves);
    ret->is_measured = calloc(census->n_guests + 1, sizeof *ret->is_measured);
    ret->host_after = calloc(census->n_guests + 1, sizeof *ret->host_after);
    if (!ret->host_after || !ret->is_measured || !fleet->hosts || !fleet->guests || !ret->hosts ||
        !ret->moves)
        return -ENOMEM;

    for (size_t i = 0; i < census->n_guests; i++)
        take_guest(census, i, ret);
    link_namesakes(census, fleet->guests);
    for (size_t i = 0; i < census->n_hosts; i++) {
        const struct census_host *host = &census->hosts[i];

        ret->hosts[i].objection = objection_to(host, ret->hosts[i].n_guests);
        fleet->hosts[i] = (struct fleet_host){host->pool_bytes / MIB, !ret->hosts[i].objection,
                                              host->observing != 0};
    }

    long n = migration_advise(fleet, slowdown, ret->moves);
    ret->n_moves = n < 0 ? 0 : (size_t)n;
    follow_moves(ret, slowdown);
    return n < 0 ? (int)n : 0;
}

double fleet_model_count_more(const struct fleet_model *model, size_t guest, double least_mib,
                              double slowdown)
{
    const struct needs *needs = model->fleet.guests[guest].needs;
    double total = 0;

    for (size_t i = 0; i < model->fleet.n_hosts; i++) {
        double n = model->hosts[i].objection ? 0 : INFINITY;

        for (size_t part = 0; part < DAY_PARTS; part++) {
            double room_mib =
                POOL_FULL * model->fleet.hosts[i].pool_mib - model->hosts[i].need_mib[part];

            n = fmin(n, room_mib / fmax(needs_mib_for(&needs[part], slowdown), fmax(least_mib, 1)));
        }
        total += floor(fmax(n, 0));
    }
    return total;
}

void fleet_model_clear(struct fleet_model *model)
{
    free(model->fleet.hosts);
    free(model->fleet.guests);
    free(model->hosts);
    free(model->moves);
    free(model->host_after);
    free(model->is_measured);
}
