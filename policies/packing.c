#include "policies/packing.h"

#include <string.h>

#include "common/units.h"

/* In choosing a node to stay awake, a hot byte there counts for this many others. */
enum { HOT_WEIGHT = 8 };

/* A node that was chosen before counts as this much fuller, or two that are alike would take turns.
 */
enum { KEPT_ONE_IN = 4 };

/* Less than this share of a guest is within the error of its samples. */
enum { NOISE_ONE_IN = 32 };

#define FOR_EACH_PACKED(guest, packing)                                                            \
    for (struct packed_guest * (guest) = (packing)->guests;                                        \
         (guest) < (packing)->guests + (packing)->n_guests; (guest)++)

static uint64_t total_of(const uint64_t bytes[static MAX_NODES], node_set nodes)
{
    uint64_t total = 0;

    FOR_EACH_NODE (node, nodes)
        total += bytes[node];
    return total;
}

static uint64_t wanted_bytes(const struct packing *packing, const struct packed_guest *guest,
                             enum heat heat)
{
    uint64_t cold = total_of(guest->bytes[HEAT_COLD], packing->nodes);

    if (heat == HEAT_COLD)
        return excess_u64(cold, guest->shrink_bytes);
    return excess_u64(total_of(guest->bytes[HEAT_HOT], packing->nodes) + guest->growth_bytes,
                      excess_u64(guest->shrink_bytes, cold));
}

static node_set nodes_for(const struct packing *packing, const struct packed_guest *guest,
                          enum heat heat)
{
    node_set allowed = guest->allowed & packing->nodes;

    return heat == HEAT_HOT && allowed & guest->near ? allowed & guest->near : allowed;
}

static uint64_t free_bytes(const struct packed_node *node)
{
    return excess_u64(node->bytes, packing_margin_bytes(node->bytes) + node->host_bytes +
                                       node->planned[HEAT_HOT] + node->planned[HEAT_COLD]);
}

static uint64_t room_for(const struct packed_node *node, enum heat heat)
{
    if (node->rest == REST_EMPTY || (heat == HEAT_HOT && node->rest != REST_AWAKE))
        return 0;
    if (heat == HEAT_HOT && node->most_hot_bytes)
        return min_u64(free_bytes(node), excess_u64(node->most_hot_bytes, node->planned[heat]));
    return free_bytes(node);
}

static void open_node(struct packing *packing, unsigned node, enum rest rest)
{
    if (packing->node[node].rest == REST_EMPTY)
        packing->order[packing->n_open++] = node;
    if (rest < packing->node[node].rest)
        packing->node[node].rest = rest;
}

/* Returns false if all of @nodes are that awake already. */
static bool open_fullest(struct packing *packing, node_set nodes, enum rest rest)
{
    unsigned best = MAX_NODES;
    uint64_t most = 0;

    FOR_EACH_NODE (node, nodes) {
        const struct packed_node *packed = &packing->node[node];
        if (packed->rest <= rest)
            continue;

        uint64_t held =
            packed->host_bytes + (packed->was <= rest ? packed->bytes / KEPT_ONE_IN : 0);
        FOR_EACH_PACKED (guest, packing)
            held += (rest == REST_AWAKE ? HOT_WEIGHT : 1) * guest->bytes[HEAT_HOT][node] +
                    guest->bytes[HEAT_COLD][node];
        if (best == MAX_NODES || held > most) {
            best = node;
            most = held;
        }
    }
    if (best < MAX_NODES)
        open_node(packing, best, rest);
    return best < MAX_NODES;
}

static void give(struct packing *packing, struct packed_guest *guest, enum heat heat, unsigned node,
                 uint64_t bytes)
{
    guest->planned[heat][node] += bytes;
    packing->node[node].planned[heat] += bytes;
}

/* Returns what is still without a node. */
static uint64_t fill(struct packing *packing, struct packed_guest *guest, enum heat heat,
                     bool moves)
{
    uint64_t left =
        wanted_bytes(packing, guest, heat) - total_of(guest->planned[heat], packing->nodes);

    /* Cold pages that must move go to the nodes that were opened last, apart from the hot ones. */
    for (size_t i = 0; i < packing->n_open; i++) {
        unsigned node = packing->order[heat == HEAT_HOT ? i : packing->n_open - 1 - i];
        uint64_t bytes = min_u64(left, room_for(&packing->node[node], heat));
        if (!node_is_in(nodes_for(packing, guest, heat), node))
            continue;

        bytes = moves ? bytes : min_u64(bytes, guest->bytes[heat][node]);
        give(packing, guest, heat, node, bytes);
        left -= bytes;
    }
    return left;
}

/* Returns a guest that does not fit, or NULL. */
static struct packed_guest *fill_all(struct packing *packing, enum heat heat, bool are_confined)
{
    for (int moves = 0; moves < 2; moves++) {
        FOR_EACH_PACKED (guest, packing) {
            bool is_confined = nodes_for(packing, guest, heat) != packing->nodes;

            if (!guest->stays && is_confined == are_confined &&
                fill(packing, guest, heat, moves) > 0 && moves)
                return guest;
        }
    }
    return NULL;
}

static void leave_in_place(struct packing *packing, struct packed_guest *guest)
{
    FOR_EACH_NODE (node, packing->nodes) {
        for (enum heat heat = 0; heat < N_HEATS; heat++) {
            if (guest->bytes[heat][node] > 0)
                open_node(packing, node, heat == HEAT_HOT ? REST_AWAKE : REST_COLD);
            give(packing, guest, heat, node, guest->bytes[heat][node]);
        }
    }
}

/* Returns false once every guest fits. Otherwise it has opened a node, or given up on a guest. */
static bool try_to_fit(struct packing *packing)
{
    FOR_EACH_NODE (node, packing->nodes)
        memset(packing->node[node].planned, 0, sizeof packing->node[node].planned);
    FOR_EACH_PACKED (guest, packing) {
        memset(guest->planned, 0, sizeof guest->planned);
        if (guest->stays)
            leave_in_place(packing, guest);
    }

    for (enum heat heat = 0; heat < N_HEATS; heat++) {
        struct packed_guest *left = fill_all(packing, heat, true) ?: fill_all(packing, heat, false);
        if (!left)
            continue;

        node_set nodes = nodes_for(packing, left, heat);
        if (open_fullest(packing, nodes, heat == HEAT_HOT ? REST_AWAKE : REST_COLD))
            return true;

        /* With all that compete with it, or a full host would take a try for each guest. */
        FOR_EACH_PACKED (guest, packing)
            guest->stays |= guest == left || (nodes_for(packing, guest, heat) & ~nodes) == 0;
        return true;
    }
    return false;
}

/* The host's own pages leave a node as it goes offline, and need room too. Returns what is short.
 */
static uint64_t keep_spare(struct packing *packing)
{
    uint64_t left = packing->spare_bytes;

    FOR_EACH_NODE (node, packing->nodes)
        left += packing->node[node].rest == REST_EMPTY ? packing->node[node].host_bytes : 0;

    for (size_t i = 0; i < packing->n_open; i++) {
        struct packed_node *node = &packing->node[packing->order[i]];
        uint64_t spare = min_u64(left, free_bytes(node));

        node->kept_bytes = node->host_bytes + node->planned[HEAT_HOT] + node->planned[HEAT_COLD] +
                           spare + packing_margin_bytes(node->bytes);
        left -= spare;
    }
    return left;
}

static bool must_leave(const struct packing *packing, enum heat heat, unsigned node)
{
    return packing->node[node].rest > (heat == HEAT_HOT ? REST_AWAKE : REST_COLD);
}

static node_set find_vacating(const struct packing *packing)
{
    node_set vacating = 0;

    FOR_EACH_NODE (node, packing->nodes)
        FOR_EACH_PACKED (guest, packing)
            for (enum heat heat = 0; heat < N_HEATS; heat++)
                if (guest->bytes[heat][node] > 0 && must_leave(packing, heat, node))
                    vacating |= node_bit(node);
    return vacating;
}

void packing_plan(struct packing *packing)
{
    packing->n_open = 0;
    FOR_EACH_NODE (node, packing->nodes) {
        packing->node[node].rest = REST_EMPTY;
        packing->node[node].kept_bytes = 0;
        FOR_EACH_PACKED (guest, packing)
            packing->node[node].stays_online |=
                node_is_in(guest->allowed, node) && packing->nodes & ~guest->allowed;
    }

    while (try_to_fit(packing))
        ;
    if (packing->n_open == 0)
        open_fullest(packing, packing->nodes, REST_AWAKE);

    FOR_EACH_NODE (node, packing->nodes)
        if (packing->node[node].stays_online || !packing->emptying_saves)
            open_node(packing, node, REST_COLD);
    while (keep_spare(packing) > 0 && open_fullest(packing, packing->nodes, REST_COLD))
        ;

    /* Cold pages need not leave the nodes that have just been opened. */
    while (try_to_fit(packing))
        ;
    keep_spare(packing);
    packing->vacating = find_vacating(packing);
}

static uint64_t order_out(const struct packing *packing, const struct packed_guest *guest,
                          enum heat heat, node_set due, struct page_orders *ret)
{
    uint64_t noise = total_of(guest->bytes[heat], packing->nodes) / NOISE_ONE_IN;
    bool makes_way = packing->vacating & due;
    uint64_t known = 0;

    FOR_EACH_NODE (node, packing->nodes)
        makes_way |= packing->node[node].most_hot_bytes > 0;

    FOR_EACH_NODE (node, packing->nodes) {
        uint64_t extra = excess_u64(guest->bytes[heat][node], guest->planned[heat][node]);

        if (must_leave(packing, heat, node))
            ret->out[heat][node] = node_is_in(due, node) ? UINT64_MAX : 0;
        else if ((makes_way || node_is_in(due & ~nodes_for(packing, guest, heat), node)) &&
                 extra > noise)
            ret->out[heat][node] = extra;
        known += min_u64(extra, ret->out[heat][node]);
    }
    return known;
}

uint64_t packing_orders(const struct packing *packing, const struct packed_guest *guest,
                        node_set due, struct page_orders *ret)
{
    uint64_t known = 0;

    *ret = (struct page_orders){0};
    for (enum heat heat = 0; heat < N_HEATS && !guest->stays; heat++) {
        known += order_out(packing, guest, heat, due, ret);

        for (size_t i = 0; i < packing->n_open; i++) {
            unsigned node = packing->order[heat == HEAT_HOT ? i : packing->n_open - 1 - i];
            if (must_leave(packing, heat, node) || ret->out[heat][node] > 0 ||
                !node_is_in(nodes_for(packing, guest, heat), node))
                continue;

            ret->in[heat][node] = excess_u64(guest->planned[heat][node], guest->bytes[heat][node]);
            ret->targets[heat][ret->n_targets[heat]++] = node;
        }
    }
    return known;
}

int page_orders_take(struct page_orders *orders, enum heat heat, unsigned from, uint64_t bytes,
                     uint64_t room[static MAX_NODES])
{
    uint64_t *out = &orders->out[heat][from];

    /* What the samples missed has no place in the plan, and goes wherever its kind may. */
    for (int is_planned = 1; is_planned >= (*out == UINT64_MAX ? 0 : 1) && *out > 0; is_planned--) {
        for (size_t i = 0; i < orders->n_targets[heat]; i++) {
            unsigned to = orders->targets[heat][i];
            if (room[to] < bytes || (is_planned && orders->in[heat][to] == 0))
                continue;

            *out = *out == UINT64_MAX ? UINT64_MAX : excess_u64(*out, bytes);
            orders->in[heat][to] = excess_u64(orders->in[heat][to], bytes);
            room[to] -= bytes;
            return (int)to;
        }
    }
    return -1;
}
