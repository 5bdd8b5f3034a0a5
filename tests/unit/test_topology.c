/* On written files. The lab has the same code under a real kernel, which has no meters. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>

#include "common/procfile.h"
#include "hostd/config.h"
#include "hostd/meters.h"
#include "hostd/offline_blocks.h"
#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

#define SYSTEM "sys/devices/system/"

PRINTF(3, 4) static void put(void **state, const char *text, const char *format, ...)
{
    char name[PATH_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(name, sizeof name, format, arguments);
    va_end(arguments);
    scratch_write(state, name, text);
}

/* Two sockets of two nodes, each of two blocks of 2 GiB. */
static void write_machine(void **state)
{
    static const char *const DISTANCES[] = {"10 12 32 32", "12 10 32 32", "32 32 10 12",
                                            "32 32 12 10"};

    put(state, "0-3\n", SYSTEM "node/online");
    put(state, "0-3\n", SYSTEM "node/has_memory");
    put(state, "80000000\n", SYSTEM "memory/block_size_bytes");
    put(state, "first\n", "proc/sys/kernel/random/boot_id");
    for (int block = 0; block < 8; block++) {
        put(state, DISTANCES[block / 2], SYSTEM "node/node%d/distance", block / 2);
        put(state, "Node 0 MemTotal: 4194304 kB\n", SYSTEM "node/node%d/meminfo", block / 2);
        put(state, "", SYSTEM "node/node%d/memory%d", block / 2, block);
        put(state, "online\n", SYSTEM "memory/memory%d/state", block);
        put(state, "Normal\n", SYSTEM "memory/memory%d/valid_zones", block);
    }
}

static struct config *load(void **state, const char *text, struct config_error *error)
{
    struct config *config = NULL;
    char path[PATH_MAX];

    scratch_write(state, "conf", text);
    snprintf(path, sizeof path, "%s/conf", (char *)*state);
    config_load(path, true, &config, error);
    return config;
}

static struct topology *read_with(void **state, const char *text)
{
    struct topology *topology = calloc(1, sizeof *topology);
    AUTO_FREE(config) struct config *config = load(state, text, &(struct config_error){0});

    write_machine(state);
    assert_non_null(config);
    assert_int_equal(topology_read(*state, config_domains(config), topology, &(struct problem){0}),
                     0);
    return topology;
}

#define UPPER_THREE                                                                                \
    "[domain b]\nrange = 4G-8G\n[domain c]\nrange = 8G - 10G, 10 GiB-12 GiB\n"                     \
    "[Domain d]\nRange = 0x300000000-0x3FFFFFFFF\nranks = 6\nsensors = 0-0018, 0-001a\n"

static void test_without_a_map_each_node_is_a_domain(void **state)
{
    AUTO_FREE(topology) struct topology *topology = read_with(state, "");

    assert_int_equal(topology->source, FROM_NODES);
    assert_int_equal(topology->n_domains, 4);
    assert_int_equal(topology->machine.blocks[5].domain, 2);
    assert_int_equal(topology->machine.node[3].near, 0xc);
    assert_contains(topology->firmware_problem.text, "no SMBIOS");
}

static void test_a_node_without_cpus_or_dimms_is_left_alone(void **state)
{
    put(state, "0-2\n", SYSTEM "node/has_cpu");
    AUTO_FREE(topology) struct topology *topology = read_with(state, "");

    assert_int_equal(topology->n_domains, 3);
    assert_int_equal(topology->machine.n_blocks, 6);
    assert_int_equal(topology->machine.node[2].near, 0x4);
}

static void test_a_node_in_a_slower_tier_is_left_alone(void **state)
{
    struct machine machine = {0};

    write_machine(state);
    put(state, "0\n", SYSTEM "node/has_cpu");
    put(state, "0-1,3\n", "sys/devices/virtual/memory_tiering/memory_tier4/nodelist");
    put(state, "2\n", "sys/devices/virtual/memory_tiering/memory_tier22/nodelist");
    assert_int_equal(sysfs_read_machine(*state, 16 * GIB, &machine, &(struct problem){0}), 0);
    assert_int_equal(machine.nodes, 0xb);
    free(machine.blocks);
}

static void test_an_operators_map_is_used_only_if_it_fits_the_host(void **state)
{
    static const char *const MAPS[][2] = {
        {"[domain a]\nrange = 0-2G\n[domain a2]\nrange = 2G-4G\n" UPPER_THREE, ""},
        {"[domain a]\nrange = 0-2G\n" UPPER_THREE, "the memory at 0x80000000 is in no domain"},
        {"[domain all]\nrange = 0-16G\n", "'all' lies in both node 0 and node 1"},
        {"[domain a]\nrange = 0-3G\n[domain a2]\nrange = 3G-4G\n" UPPER_THREE,
         "'a2' holds no whole block"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(MAPS); i++) {
        AUTO_FREE(topology) struct topology *topology = read_with(state, MAPS[i][0]);

        assert_contains(topology->own_problem.text, MAPS[i][1]);
        assert_int_equal(topology->source, i == 0 ? FROM_CONFIGURATION : FROM_NODES);
        assert_int_equal(topology->machine.blocks[7].domain, i == 0 ? 4 : 3);
        assert_int_equal(topology->domains[topology->n_domains - 1].ranks, i == 0 ? 6 : 1);
    }
}

static void test_a_map_that_contradicts_itself_is_refused_at_its_line(void **state)
{
    static const char *const MAPS[][2] = {
        {"[domain a]\nrange = 0-5G\n" UPPER_THREE,
         ":4: range: 0x100000000-0x1ffffffff overlaps [domain a]"},
        {"[domain a]\nranks = 2\n[host]\n", ":1: [domain a] needs a range"},
        {"[domain a]\nrange = 8G-4G\n", ":2: range: it ends at or before"},
        {"[domain a]\nrange = 0-100000\n", "is no address"},
        {"[domain a]\nrange = 4G\n", "is not FROM-TO"},
        {"[domain a]\nrnage = 0-4G\n", "range"},
        {"[domain b]\nrange = 0-4G\n" UPPER_THREE, ":3: there is a [domain b] already"},
        {"[domain]\n", "needs a short name"},
    };
    struct config_error error;

    for (size_t i = 0; i < ARRAY_SIZE(MAPS); i++) {
        assert_null(load(state, MAPS[i][0], &error));
        assert_contains(error.text, MAPS[i][1]);
    }
}

static void test_meters_count_dram_alone_across_a_wrap(void **state)
{
    AUTO_FREE(topology)
    struct topology *topology = read_with(state, "[domain a]\nrange = 0-4G\n" UPPER_THREE);
    struct meters meters = {0};
    char link[PATH_MAX];

    for (int i = 0; i < 3; i++) {
        put(state, i ? "dram\n" : "core\n", "sys/class/powercap/intel-rapl:0:%d/name", i);
        put(state, "9000000\n", "sys/class/powercap/intel-rapl:0:%d/energy_uj", i);
        put(state, "10000000\n", "sys/class/powercap/intel-rapl:0:%d/max_energy_range_uj", i);
        put(state, (const char *[]){"coretemp\n", "jc42\n", "spd5118\n"}[i],
            "sys/class/hwmon/hwmon%d/name", i);
        put(state, (const char *[]){"95000\n", "41500\n", "50250\n"}[i],
            "sys/class/hwmon/hwmon%d/temp1_input", i);
    }
    snprintf(link, sizeof link, "%s/sys/class/hwmon/hwmon1/device", (char *)*state);
    assert_int_equal(symlink("../../../0-001a", link), 0);
    meters_read(*state, topology, &meters);

    for (int i = 0; i < 3; i++)
        put(state, i == 1 ? "9500000\n" : "2000000\n",
            "sys/class/powercap/intel-rapl:0:%d/energy_uj", i);
    meters_read(*state, topology, &meters);

    assert_near(meters.joules, 0.5 + 3, 1e-9);
    assert_near(meters.domain_c[3], 41.5, 0);
    assert_near(meters.unplaced_c, 50.25, 0);
    assert_near(meters.hottest_c, 50.25, 0);
    assert_true(isnan(meters.domain_c[0]));
}

static void assert_state(void **state, int block, const char *expected)
{
    char text[32];

    assert_string_equal(procfile_text(text, sizeof text, "%s/" SYSTEM "memory/memory%d/state",
                                      (char *)*state, block),
                        expected);
}

static int crash_and_recover(void **state, const char *name, const char *text)
{
    AUTO_CLOSE int fd = open(*state, O_RDONLY | O_DIRECTORY);
    struct offline_blocks blocks = {.root = *state, .folder_fd = fd};
    const atomic_bool never = false;

    write_machine(state);
    put(state, "offline\n", SYSTEM "memory/memory6/state");
    assert_int_equal(
        offline_blocks_take(&blocks, (struct offline_block){6, ZONE_NORMAL}, 1, &never), -EALREADY);
    assert_int_equal(
        offline_blocks_take(&blocks, (struct offline_block){7, ZONE_MOVABLE}, 1, &never), 0);
    offline_blocks_clear(&blocks);

    scratch_write(state, name, text);
    int r = offline_blocks_recover(&blocks);
    offline_blocks_clear(&blocks);
    assert_state(state, 6, "offline\n");
    assert_int_equal(faccessat(fd, "offline-blocks", F_OK, 0), -1);
    return r;
}

static void test_the_journal_is_for_its_own_blocks_and_its_own_boot(void **state)
{
    assert_int_equal(crash_and_recover(state, "other", ""), 0);
    assert_state(state, 7, "online_movable");

    assert_int_equal(crash_and_recover(state, "proc/sys/kernel/random/boot_id", "second\n"), 0);
    assert_state(state, 7, "offline");

    assert_int_equal(crash_and_recover(state, "offline-blocks",
                                       "aerostat offline-blocks 1 first\n6x\n7 online_kernel\n"),
                     -EBADMSG);
    assert_state(state, 7, "online_kernel");
}

static void test_no_block_is_taken_without_a_journal(void **state)
{
    struct offline_blocks blocks = {.root = *state, .folder_fd = -1};
    const atomic_bool never = false;

    write_machine(state);
    assert_int_equal(
        offline_blocks_take(&blocks, (struct offline_block){7, ZONE_NORMAL}, 1, &never), -EBADF);
    assert_state(state, 7, "online\n");
    offline_blocks_clear(&blocks);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scratch_test(test_without_a_map_each_node_is_a_domain),
        scratch_test(test_a_node_without_cpus_or_dimms_is_left_alone),
        scratch_test(test_a_node_in_a_slower_tier_is_left_alone),
        scratch_test(test_an_operators_map_is_used_only_if_it_fits_the_host),
        scratch_test(test_a_map_that_contradicts_itself_is_refused_at_its_line),
        scratch_test(test_meters_count_dram_alone_across_a_wrap),
        scratch_test(test_the_journal_is_for_its_own_blocks_and_its_own_boot),
        scratch_test(test_no_block_is_taken_without_a_journal),
    };

    return cmocka_run_group_tests_name("topology", tests, NULL, NULL);
}
