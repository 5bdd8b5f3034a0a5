#include "policies/resting.h"

#include <math.h>

#include "common/units.h"

/* A core at 10 W, which moves 1 GiB a second with its page tables. Assumed. */
static const double JOULES_PER_BYTE = 10 / (double)GIB;

/* Longer than it takes to see a guest twice. */
static const double SHORTEST_WAIT_S = 10;

/* DRAM must be refreshed twice as often from 85 C, and a sensor is cooler than the dies. */
static const double TOO_HOT_C = 80;
static const double COOL_C = 70;
static const double COOLS_IN_S = 300;
static const double LIMIT_KEPT_S = 1800;

static uint64_t guests_in(const struct resting_domain *domain)
{
    return domain->guest_bytes[HEAT_HOT] + domain->guest_bytes[HEAT_COLD];
}

enum rest resting_state(const struct resting_domain *domain)
{
    if (domain->guest_bytes[HEAT_HOT] > 0)
        return REST_AWAKE;
    return guests_in(domain) > 0 || domain->offline_bytes == 0 ? REST_COLD : REST_EMPTY;
}

/* One that is being emptied has to be clearly the fuller to change places with another. */
static uint64_t cost_to_empty(const struct resting_domain *domain)
{
    return 2 * domain->stuck_bytes + guests_in(domain) +
           (domain->planned == REST_EMPTY ? 0 : domain->bytes / 2);
}

/* Whether the node needs it, after those of its domains that would cost more to empty. */
static bool is_kept(const struct resting_domain *domains, size_t n_domains, size_t index,
                    const struct packed_node *node)
{
    uint64_t cost = cost_to_empty(&domains[index]);
    uint64_t before = 0;

    for (size_t i = 0; i < n_domains; i++) {
        uint64_t other = cost_to_empty(&domains[i]);

        if (domains[i].node == domains[index].node &&
            (other > cost || (other == cost && i < index)))
            before += domains[i].bytes;
    }
    return node->stays_online || before < node->kept_bytes;
}

double resting_repaid_in_s(uint64_t moved_bytes, double saved_watts)
{
    return saved_watts > 0 ? (double)moved_bytes * JOULES_PER_BYTE / saved_watts : INFINITY;
}

static double repaid_in_s(const struct resting_domain *domain, const struct rank_power *power)
{
    enum rest from = domain->guest_bytes[HEAT_HOT] > 0 ? REST_AWAKE : REST_COLD;
    double saved_watts = domain->ranks * (power->watts[from] - power->watts[domain->planned]);
    uint64_t moved =
        domain->planned == REST_EMPTY ? guests_in(domain) : domain->guest_bytes[HEAT_HOT];

    return from == domain->planned ? 0 : resting_repaid_in_s(moved, saved_watts);
}

void resting_plan(struct resting_domain *domains, size_t n_domains, const struct packing *packing,
                  const struct rank_power *power, double now_s)
{
    enum rest planned[MAX_DOMAINS];

    for (size_t i = 0; i < n_domains; i++) {
        const struct packed_node *node = &packing->node[domains[i].node];

        planned[i] = is_kept(domains, n_domains, i, node) ? node->rest : REST_EMPTY;
    }

    for (struct resting_domain *domain = domains; domain < domains + n_domains; domain++) {
        enum rest was = domain->planned;
        bool was_due = resting_is_due(domain, now_s);

        domain->planned = planned[domain - domains];
        if (domain->planned > was)
            domain->since_s = now_s;
        if (domain->planned > was || !was_due)
            domain->due_s = domain->since_s + fmax(SHORTEST_WAIT_S, repaid_in_s(domain, power));
    }
}

node_set resting_due_nodes(const struct resting_domain *domains, size_t n_domains, double now_s)
{
    node_set due = 0;
    node_set waiting = 0;

    for (const struct resting_domain *domain = domains; domain < domains + n_domains; domain++)
        *(resting_is_due(domain, now_s) ? &due : &waiting) |= node_bit(domain->node);
    return due & ~waiting;
}

void heat_limit_follow(struct heat_limit *limit, double temperature_c, uint64_t hot_bytes,
                       double now_s)
{
    if (temperature_c >= TOO_HOT_C && (!limit->most_hot_bytes || now_s > limit->set_s + COOLS_IN_S))
        *limit = (struct heat_limit){hot_bytes / 2 + 1, now_s};
    else if (!(temperature_c > COOL_C) && now_s > limit->set_s + LIMIT_KEPT_S)
        limit->most_hot_bytes = 0;
}
