#include "policies/resting.h"
#include "tests/unit/unit.h"

enum { NODES = 4, MOST_GUESTS = 6 };
static const uint64_t NODE = 64 * GIB;
static const uint64_t ROOM = 60 * GIB;
static const node_set FOUR = 0xf;

/* A rank of DDR4-2400, from its currents. */
static const struct rank_power DDR4 = {{0.416, 0.329, 0.288}};

struct world {
    struct packing packing;
    struct packed_guest guests[MOST_GUESTS];
};

static int set_up(void **state)
{
    struct world *world = *state = calloc(1, sizeof *world);

    world->packing =
        (struct packing){.nodes = FOUR, .guests = world->guests, .emptying_saves = true};
    FOR_EACH_NODE (node, FOUR)
        world->packing.node[node].bytes = NODE;
    return 0;
}

static int tear_down(void **state)
{
    free(*state);
    return 0;
}

static struct packed_guest *add_spread(struct world *world, uint64_t hot, uint64_t cold)
{
    struct packed_guest *guest = &world->guests[world->packing.n_guests++];

    guest->allowed = guest->near = ALL_NODES;
    FOR_EACH_NODE (node, FOUR) {
        guest->bytes[HEAT_HOT][node] = hot / NODES;
        guest->bytes[HEAT_COLD][node] = cold / NODES;
    }
    return guest;
}

static node_set nodes_that(const struct packing *packing, enum rest rest)
{
    node_set nodes = 0;

    FOR_EACH_NODE (node, packing->nodes)
        nodes |= packing->node[node].rest == rest ? node_bit(node) : 0;
    return nodes;
}

static int count_of(const struct packing *packing, enum rest rest)
{
    return __builtin_popcountll(nodes_that(packing, rest));
}

/* As the mover would, a GiB at a time and never into a node that is full. Returns what moved. */
static uint64_t sweep(struct world *world, struct packed_guest *guest)
{
    struct page_orders orders;
    uint64_t room[MAX_NODES] = {0};
    uint64_t moved = 0;

    FOR_EACH_NODE (node, FOUR) {
        room[node] = NODE - packing_margin_bytes(NODE) / 2;
        for (size_t i = 0; i < 2 * world->packing.n_guests; i++)
            room[node] = excess_u64(room[node], world->guests[i / 2].bytes[i % 2][node]);
    }
    if (packing_orders(&world->packing, guest, FOUR, &orders) == 0)
        return 0;

    for (unsigned i = 0; i < N_HEATS * NODES; i++) {
        uint64_t *bytes = guest->bytes[i / NODES];

        for (int to; bytes[i % NODES] > 0 &&
                     (to = page_orders_take(&orders, i / NODES, i % NODES, GIB, room)) >= 0;
             moved += GIB) {
            bytes[i % NODES] -= GIB;
            bytes[to] += GIB;
        }
    }
    return moved;
}

static uint64_t settle(struct world *world)
{
    uint64_t total = 0;

    for (int rounds = 0;; rounds++) {
        uint64_t moved = 0;

        assert_true(rounds < 100);
        for (size_t i = 0; i < world->packing.n_guests; i++)
            world->guests[i].stays = false;
        packing_plan(&world->packing);
        for (size_t i = 0; i < world->packing.n_guests; i++)
            moved += sweep(world, &world->guests[i]);
        if (moved == 0)
            return total;
        total += moved;
    }
}

static void test_any_spread_ends_in_the_fewest_nodes_and_then_stays(void **state)
{
    for (uint64_t seed = 0; seed < 500; seed++) {
        uint64_t random = seed;
        uint64_t totals[N_HEATS] = {0};

        tear_down(state);
        set_up(state);

        struct world *world = *state;
        for (uint64_t n = random_from(&random, 1, MOST_GUESTS); n > 0; n--) {
            struct packed_guest *guest = add_spread(world, 0, 0);

            for (size_t i = 0; i < (size_t)N_HEATS * NODES; i++)
                totals[i / NODES] += guest->bytes[i / NODES][i % NODES] =
                    random_from(&random, 1, 5) * GIB;
        }

        uint64_t all = totals[HEAT_HOT] + totals[HEAT_COLD];
        assert_true(settle(world) <= 2 * all);
        assert_int_equal(count_of(&world->packing, REST_AWAKE), (totals[HEAT_HOT] - 1) / ROOM + 1);
        assert_int_equal(count_of(&world->packing, REST_EMPTY), NODES - ((all - 1) / ROOM + 1));

        for (size_t i = 0; i < world->packing.n_guests * NODES; i++) {
            enum rest rest = world->packing.node[i % NODES].rest;

            assert_true(rest == REST_AWAKE || !world->guests[i / NODES].bytes[HEAT_HOT][i % NODES]);
            assert_true(rest != REST_EMPTY ||
                        !world->guests[i / NODES].bytes[HEAT_COLD][i % NODES]);
        }
    }
}

static void test_the_node_that_is_cheapest_to_empty_is_emptied(void **state)
{
    struct world *world = *state;
    struct packed_guest *guest = add_spread(world, 160 * GIB, 0);

    guest->bytes[HEAT_HOT][1] = 10 * GIB;
    assert_int_equal(settle(world), 10 * GIB);
    assert_int_equal(nodes_that(&world->packing, REST_EMPTY), node_bit(1));
    assert_int_equal(guest->bytes[HEAT_HOT][0], 50 * GIB);
}

static void test_nodes_that_are_alike_do_not_take_turns(void **state)
{
    struct world *world = *state;

    add_spread(world, 40 * GIB, 0);
    world->packing.spare_bytes = 30 * GIB;
    settle(world);
    FOR_EACH_NODE (node, FOUR)
        world->packing.node[node].was = world->packing.node[node].rest;

    world->packing.node[3].host_bytes = GIB;
    packing_plan(&world->packing);
    assert_int_equal(nodes_that(&world->packing, REST_COLD), node_bit(1));
}

static void test_hot_pages_stay_near_their_cpus_and_within_their_binding(void **state)
{
    struct world *world = *state;
    struct packed_guest *floating = add_spread(world, 8 * GIB, 0);
    struct packed_guest *pinned = add_spread(world, 8 * GIB, 0);
    struct packed_guest *bound = add_spread(world, 0, 0);

    pinned->near = node_bit(2) | node_bit(3);
    bound->allowed = node_bit(0) | node_bit(1);
    bound->bytes[HEAT_COLD][1] = 4 * GIB;
    settle(world);

    assert_int_equal(nodes_that(&world->packing, REST_AWAKE), node_bit(2));
    assert_int_equal(nodes_that(&world->packing, REST_EMPTY), node_bit(3));
    assert_int_equal(floating->bytes[HEAT_HOT][2] + pinned->bytes[HEAT_HOT][2], 16 * GIB);
    assert_int_equal(bound->bytes[HEAT_COLD][1], 4 * GIB);
}

static void test_a_guest_that_cannot_move_keeps_its_nodes_awake(void **state)
{
    struct world *world = *state;
    struct packed_guest *other = add_spread(world, 8 * GIB, 0);
    struct packed_guest *fixed = add_spread(world, 0, 0);

    fixed->stays = true;
    fixed->bytes[HEAT_HOT][3] = GIB;
    packing_plan(&world->packing);
    assert_int_equal(nodes_that(&world->packing, REST_AWAKE), node_bit(3));
    assert_int_equal(other->planned[HEAT_HOT][3], 8 * GIB);
    assert_int_equal(sweep(world, fixed), 0);
}

static void test_curves_and_the_hosts_needs_decide_how_much_stays_up(void **state)
{
    struct world *world = *state;
    struct packed_guest *guest = add_spread(world, 40 * GIB, 100 * GIB);

    guest->shrink_bytes = 90 * GIB;
    packing_plan(&world->packing);
    assert_int_equal(count_of(&world->packing, REST_EMPTY), 3);

    world->packing.spare_bytes = 11 * GIB;
    packing_plan(&world->packing);
    assert_int_equal(count_of(&world->packing, REST_EMPTY), 2);

    guest->shrink_bytes = 0;
    guest->growth_bytes = 30 * GIB;
    packing_plan(&world->packing);
    assert_int_equal(count_of(&world->packing, REST_AWAKE), 2);
    assert_int_equal(count_of(&world->packing, REST_EMPTY), 0);
}

static void test_a_host_that_is_overfull_is_left_as_it_is(void **state)
{
    struct world *world = *state;

    add_spread(world, 124 * GIB, 0);
    add_spread(world, 124 * GIB, 0);
    assert_int_equal(settle(world), 0);
    assert_int_equal(count_of(&world->packing, REST_AWAKE), NODES);
}

static void test_a_hot_dimm_sheds_half_of_its_pages_until_long_after_it_has_cooled(void **state)
{
    struct world *world = *state;
    struct packed_guest *guest = add_spread(world, 40 * GIB, 0);
    struct heat_limit limit = {0};

    settle(world);
    heat_limit_follow(&limit, 79, 40 * GIB, 1000);
    assert_int_equal(limit.most_hot_bytes, 0);
    heat_limit_follow(&limit, 82, 40 * GIB, 1005);
    heat_limit_follow(&limit, 82, 20 * GIB, 1010);

    world->packing.node[0].most_hot_bytes = limit.most_hot_bytes;
    settle(world);
    assert_int_equal(guest->bytes[HEAT_HOT][0], 20 * GIB);
    assert_int_equal(count_of(&world->packing, REST_AWAKE), 2);

    heat_limit_follow(&limit, 60, 20 * GIB, 1100);
    assert_true(limit.most_hot_bytes > 0);
    heat_limit_follow(&limit, NAN, 20 * GIB, 5000);
    assert_int_equal(limit.most_hot_bytes, 0);
}

static void test_a_node_is_vacated_only_once_waiting_has_cost_as_much_as_the_move(void **state)
{
    struct world *world = *state;
    struct resting_domain domains[NODES];
    struct page_orders orders;

    add_spread(world, 40 * GIB, 0);
    packing_plan(&world->packing);
    for (unsigned i = 0; i < NODES; i++)
        domains[i] = (struct resting_domain){NODE, 4, i, .guest_bytes = {10 * GIB, 0}};

    /* 100 J, at 0.512 W. */
    resting_plan(domains, NODES, &world->packing, &DDR4, 1000);
    resting_plan(domains, NODES, &world->packing, &DDR4, 1100);
    assert_int_equal(resting_due_nodes(domains, NODES, 1195), 0);
    assert_int_equal(packing_orders(&world->packing, world->guests, 0, &orders), 0);
    assert_int_equal(resting_due_nodes(domains, NODES, 1196), 0xe);

    resting_plan(domains, NODES, &world->packing, &(struct rank_power){{0.4, 0.4, 0.4}}, 1101);
    assert_int_equal(resting_due_nodes(domains, NODES, 1e9), 0);
}

static void test_within_a_node_the_domains_that_can_best_be_emptied_are(void **state)
{
    struct world *world = *state;
    struct resting_domain domains[4];

    world->packing.nodes = node_bit(0);
    add_spread(world, 80 * GIB, 0);
    packing_plan(&world->packing);
    for (size_t i = 0; i < 4; i++)
        domains[i] = (struct resting_domain){NODE / 4, 1, 0, .guest_bytes = {(i + 1) * GIB, 0}};
    domains[0].stuck_bytes = 4 * GIB;

    for (int round = 0; round < 2; round++) {
        resting_plan(domains, 4, &world->packing, &DDR4, round);
        for (size_t i = 0; i < 4; i++)
            assert_int_equal(domains[i].planned, i == 0 || i == 3 ? REST_AWAKE : REST_EMPTY);
        domains[2].guest_bytes[HEAT_HOT] += 2 * GIB;
    }
    assert_int_equal(resting_due_nodes(domains, 4, 1e9), 0);
}

static void test_a_chunk_is_cold_only_on_evidence(void **state)
{
    struct heat_map fine = {MIB / 4, 32, {{0}}};
    struct heat_map coarse = {16 * MIB, 8, {{0}}};

    assert_int_equal(heat_map_at(&(struct heat_map){0}, 0, 2 * MIB), HEAT_HOT);
    for (size_t i = 0; i < 24; i++)
        heat_map_note(&fine, i, i == 8 ? 39 : 40);
    for (size_t i = 0; i < 4; i++)
        assert_int_equal(heat_map_at(&fine, i * 2 * MIB, 2 * MIB), i % 2 ? HEAT_HOT : HEAT_COLD);

    for (size_t i = 0; i < 8; i++)
        heat_map_note(&coarse, i, i == 3 ? 0 : 100);
    for (size_t i = 0; i < 8; i++)
        assert_int_equal(heat_map_at(&coarse, i * 16 * MIB, 2 * MIB),
                         i >= 2 && i <= 4 ? HEAT_HOT : HEAT_COLD);
}

#define world_test(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        world_test(test_any_spread_ends_in_the_fewest_nodes_and_then_stays),
        world_test(test_the_node_that_is_cheapest_to_empty_is_emptied),
        world_test(test_nodes_that_are_alike_do_not_take_turns),
        world_test(test_hot_pages_stay_near_their_cpus_and_within_their_binding),
        world_test(test_a_guest_that_cannot_move_keeps_its_nodes_awake),
        world_test(test_curves_and_the_hosts_needs_decide_how_much_stays_up),
        world_test(test_a_host_that_is_overfull_is_left_as_it_is),
        world_test(test_a_hot_dimm_sheds_half_of_its_pages_until_long_after_it_has_cooled),
        world_test(test_a_node_is_vacated_only_once_waiting_has_cost_as_much_as_the_move),
        world_test(test_within_a_node_the_domains_that_can_best_be_emptied_are),
        cmocka_unit_test(test_a_chunk_is_cold_only_on_evidence),
    };

    return cmocka_run_group_tests_name("packing", tests, NULL, NULL);
}
