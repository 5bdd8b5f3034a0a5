/* The pool that follows the host, from files as Linux and ZFS write them. */
#include "common/sample.h"
#include "hostd/host_memory.h"
#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

/* A host of 100 GiB with 30 GiB available. Its guests hold 60 GiB. */
static struct pool_sum follow(void **state, const char *cgroup, struct pool_sum sum)
{
    struct cgroup_path path;
    struct host_memory host;
    struct settings settings;

    settings_defaults(&settings);
    scratch_write(state, "proc/meminfo", "MemTotal: 104857600 kB\nMemAvailable: 31457280 kB\n");
    scratch_write(state, "proc/7/cgroup", cgroup);
    assert_int_equal(cgroup_path_find_shared(*state, 7, &path), 0);
    assert_int_equal(host_memory_read(*state, &path, &host), 0);
    pool_follow(&sum, &host, &(struct pool_guests){.resident_bytes = 60 * GIB},
                &settings.of[SETTING_RESERVE], sum.made_s + 1);
    return sum;
}

static double pool_gib(void **state, const char *cgroup)
{
    return (double)follow(state, cgroup, (struct pool_sum){0}).pool_bytes / GIB;
}

static void test_the_arc_counts_as_far_as_it_can_shrink_and_ksm_by_half(void **state)
{
    char pages[32];

    assert_near(pool_gib(state, "0::/\n"), 30 + 60 - 5, 0.01);
    scratch_write(state, "proc/spl/kstat/zfs/arcstats",
                  "13 1 0x01 147 39984 1 2\nname    type data\nc_min    4    1073741824\n"
                  "c_max    4    53687091200\nsize    4    9663676416\nhdr_size  4  1\n");
    assert_near(pool_gib(state, "0::/\n"), 85 + 8, 0.01);

    snprintf(pages, sizeof pages, "%ld\n", (long)(6 * GIB) / sysconf(_SC_PAGESIZE));
    scratch_write(state, "sys/kernel/mm/ksm/pages_sharing", pages);
    assert_near(pool_gib(state, "0::/\n"), 93 - 3, 0.01);
}

static void test_the_tightest_cgroup_above_the_guests_binds(void **state)
{
    scratch_write(state, "sys/fs/cgroup/machine.slice/memory.max", "85899345920\n");
    scratch_write(state, "sys/fs/cgroup/machine.slice/memory.high", "max\n");
    scratch_write(state, "sys/fs/cgroup/machine.slice/memory.current", "75161927680\n");
    scratch_write(state, "sys/fs/cgroup/machine.slice/memory.stat", "inactive_file 2147483648\n");
    scratch_write(state, "sys/fs/cgroup/machine.slice/vm/memory.max", "max\n");
    assert_near(pool_gib(state, "0::/machine.slice/vm\n"), 80 - 70 + 2 + 60 - 4, 0.01);
    scratch_write(state, "sys/fs/cgroup/machine.slice/machine-qemu-1.scope/memory.max", "1024\n");
    assert_near(pool_gib(state, "0::/machine.slice/machine-qemu-1.scope/libvirt\n"), 68, 0.01);
    assert_near(pool_gib(state, "0::/user.slice\n"), 85, 0.01);

    scratch_write(state, "sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n");
    scratch_write(state, "sys/fs/cgroup/memory/machine/memory.limit_in_bytes", "85899345920\n");
    scratch_write(state, "sys/fs/cgroup/memory/machine/memory.usage_in_bytes", "75161927680\n");
    assert_near(pool_gib(state, "5:memory:/machine/vm\n0::/\n"), 80 - 70 + 60 - 4, 0.01);
}

static void test_guests_share_the_cgroup_that_holds_them_all(void **state)
{
    static const char *const CASES[][3] = {{"/m/vm1", "/m/vm10", "/m"},
                                           {"/m/a", "/m/a", "/m/a"},
                                           {"/m/a/b", "/m/a", "/m/a"},
                                           {"/m", "/n", ""}};

    for (size_t i = 0; i < ARRAY_SIZE(CASES); i++) {
        struct cgroup_path paths[2];

        for (size_t side = 0; side < 2; side++)
            snprintf(paths[side].text, sizeof paths[side].text, "%s", CASES[i][side]);
        cgroup_path_keep_common(&paths[0], &paths[1]);
        assert_string_equal(paths[0].text, CASES[i][2]);
    }
}

static void test_pressure_takes_at_once_and_gives_back_slowly(void **state)
{
    scratch_write(state, "proc/pressure/memory", "some avg10=35.00 avg60=9.00\nfull avg10=1.00\n");
    struct pool_sum sum = follow(state, "", (struct pool_sum){0});
    assert_near(sum.pool_bytes, 75 * GIB, MIB);

    scratch_write(state, "proc/pressure/memory", "some avg10=0.50 avg60=9.00\n");
    for (int second = 1; second <= 400; second++) {
        sum = follow(state, "", sum);
        assert_between(sum.pool_bytes, second < 400 ? 74 * GIB : 83 * GIB,
                       second < 20 ? 77 * GIB : 85 * GIB);
    }
}

static void test_qemus_own_memory_and_huge_pages_are_not_the_pools_to_give(void **state)
{
    const struct host_memory host = {100 * GIB, 20 * GIB, .huge_page_bytes = 50 * GIB};
    struct pool_guests guests = {.huge_page_bytes = 16 * GIB};
    struct pool_sum sum = {0};

    pool_count_guest(&guests, 8 * GIB, 16 * GIB, 9 * GIB);
    pool_count_guest(&guests, 8 * GIB, 16 * GIB, SAMPLE_UNKNOWN);
    assert_int_equal(guests.resident_bytes, 16 * GIB);
    pool_count_guest(&guests, 8 * GIB, 16 * GIB, GIB);
    assert_between(guests.resident_bytes, 16.8 * GIB, 16.98 * GIB);

    pool_follow(&sum, &host, &guests, &(struct setting){.number = 0.1, .is_share = true}, 1);
    assert_near(sum.pool_bytes, (20 + 17 + 16 - 5) * GIB, 0.2 * GIB);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scratch_test(test_the_arc_counts_as_far_as_it_can_shrink_and_ksm_by_half),
        scratch_test(test_the_tightest_cgroup_above_the_guests_binds),
        scratch_test(test_guests_share_the_cgroup_that_holds_them_all),
        scratch_test(test_pressure_takes_at_once_and_gives_back_slowly),
        scratch_test(test_qemus_own_memory_and_huge_pages_are_not_the_pools_to_give),
    };

    return cmocka_run_group_tests_name("pool", tests, NULL, NULL);
}
