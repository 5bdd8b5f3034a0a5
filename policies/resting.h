/* Which domains rest, and from when. Pages can be sent only to a node, so within one a domain is
 * either online with the rest or emptied by going offline.
 *
 * Nobody knows how long a domain will stay unneeded. So it is vacated once it has been unneeded for
 * long enough to have repaid that, which never costs more than twice what hindsight would. */
#pragma once

#include "policies/packing.h"

struct resting_domain {
    uint64_t bytes;
    double ranks;
    unsigned node;

    /* These start zeroed, and last from one plan to the next. */
    enum rest planned;
    double since_s;
    double due_s;

    /* As last seen. */
    uint64_t guest_bytes[N_HEATS];
    /* Those are only its part of its node's. */
    bool is_estimated;
    uint64_t offline_bytes;
    /* Of blocks that cannot go offline. */
    uint64_t stuck_bytes;
};

/* What it is modelled to do now. */
enum rest resting_state(const struct resting_domain *domain);

static inline bool resting_is_due(const struct resting_domain *domain, double now_s)
{
    return domain->planned != REST_AWAKE && now_s >= domain->due_s;
}

/* How long the saving takes to repay the move. */
double resting_repaid_in_s(uint64_t moved_bytes, double saved_watts);

void resting_plan(struct resting_domain *domains, size_t n_domains, const struct packing *packing,
                  const struct rank_power *power, double now_s);

/* Those whose pages may now be moved out. */
node_set resting_due_nodes(const struct resting_domain *domains, size_t n_domains, double now_s);

/* Starts zeroed. */
struct heat_limit {
    uint64_t most_hot_bytes;
    double set_s;
};

/* A node with a DIMM that runs hot gives up half of its hot pages, and again if that does not help.
 * The temperature can be NAN. */
void heat_limit_follow(struct heat_limit *limit, double temperature_c, uint64_t hot_bytes,
                       double now_s);
