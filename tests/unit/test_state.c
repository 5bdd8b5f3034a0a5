/* What outlasts a daemon: its state file, and its limits on cgroups. */
#include "hostd/cgroup_limit.h"
#include "hostd/state_file.h"
#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

#define HEAD(lines) "{\"version\":1,\"boot\":\"b\",\"paused\":true,\"lines\":" #lines "}\n"
#define GUESTS_CGROUP "sys/fs/cgroup/machine.slice/machine-qemu\\x2d1\\x2ddb.scope/libvirt"

static const char *read_text(const char *text, struct saved_state *ret, unsigned *ret_line)
{
    AUTO_FREE(file) FILE *file = fmemopen((char *)text, strlen(text), "r");

    return state_file_read(file, ret, ret_line);
}

static void test_version_1_is_read_as_documented_and_later_keys_are_skipped(void **state)
{
    struct saved_state saved = {0};
    unsigned line;

    assert_null(read_text(HEAD(4) "{\"room_bytes\":4096,\"for\":\"web\",\"until_s\":9.5}\n"
                                  "{\"later\":1}\n"
                                  "{\"guest\":\"db\",\"run\":3,\"growth_bytes\":7,\"later\":[],"
                                  "\"policy\":{\"nice\":\"-5\"}}\n",
                          &saved, &line));
    assert_true(saved.is_paused && saved.rooms.n == 1 && saved.n_guests == 1);
    assert_string_equal(saved.rooms.items[0].guest, "web");
    assert_near(saved.guests[0].recall.of[RECALL_GROWTH], 7, 0);
    assert_string_equal(saved.guests[0].policy.items[0].value, "-5");
    saved_state_clear(&saved);
}

static void test_every_key_and_any_name_survives_the_trip(void **state)
{
    AUTO_FREE(file) FILE *file = tmpfile();
    struct saved_state saved = {0};
    struct saved_state again = {0};
    struct saved_guest *guest = saved_state_add(&saved);
    unsigned line;

    snprintf(guest->key, sizeof guest->key, "a\"\n\\ \xff\033");
    for (size_t i = 0; i < N_RECALL_KEYS; i++)
        guest->recall.of[i] = (double)(i + 1) / 3;
    assert_int_equal(state_file_write(&saved, file), 0);
    rewind(file);
    assert_null(state_file_read(file, &again, &line));
    assert_memory_equal(again.guests, guest, sizeof *guest);
    saved_state_clear(&saved);
    saved_state_clear(&again);
}

static void test_a_bad_file_gives_its_line_and_nothing_else(void **state)
{
    static const struct {
        const char *text;
        unsigned line;
        const char *words;
    } CASES[] = {
        {"{\"version\":2}\n", 1, "later release"},
        {HEAD(3) "{\"guest\":\"a\"}\n", 3, "ends too soon"},
        {HEAD(2) "{\"guest\":\"a\",\"floor_bytes\":-1}\n", 2, "out of range"},
        {HEAD(2) "{\"guest\":\"a\",\"floor_bytes\":NaN}\n", 2, "out of range"},
        {HEAD(3) "{\"guest\":\"a\"}\n{\"gue", 3, "not a JSON object"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(CASES); i++) {
        struct saved_state saved = {0};
        unsigned line;

        assert_contains(read_text(CASES[i].text, &saved, &line) ?: "", CASES[i].words);
        assert_int_equal(line, CASES[i].line);
        assert_true(saved.n_guests == 0 && !saved.is_paused);
    }
}

static void test_a_limit_is_known_again_and_anybody_elses_is_left(void **state)
{
    struct cgroup_limit limit;

    scratch_write(state, "proc/7/cgroup",
                  "0::/machine.slice/machine-qemu\\x2d1\\x2ddb.scope/libvirt/emulator\n");
    scratch_write(state, GUESTS_CGROUP "/memory.high", "max\n");
    assert_null(cgroup_limit_find(*state, 7, &limit));
    assert_int_equal(cgroup_limit_set(&limit, GIB), 0);
    assert_null(cgroup_limit_find(*state, 7, &limit));
    assert_int_equal(limit.bytes, GIB);

    scratch_write(state, GUESTS_CGROUP "/memory.high", "1073741824\n");
    assert_contains(cgroup_limit_find(*state, 7, &limit) ?: "", "somebody else");
    assert_int_equal(limit.bytes, 0);
}

static void test_a_cgroup_with_other_programs_or_no_swap_is_never_limited(void **state)
{
    struct cgroup_limit limit;

    scratch_write(state, "proc/7/cgroup", "0::/user.slice\n");
    scratch_write(state, "sys/fs/cgroup/user.slice/memory.high", "max\n");
    scratch_write(state, "sys/fs/cgroup/user.slice/cgroup.procs", "7\n8\n");
    assert_contains(cgroup_limit_find(*state, 7, &limit) ?: "", "no cgroup to itself");
    scratch_write(state, "sys/fs/cgroup/user.slice/cgroup.procs", "7\n");
    assert_null(cgroup_limit_find(*state, 7, &limit));
    scratch_write(state, "proc/sys/vm/swappiness", "0\n");
    assert_contains(cgroup_limit_find(*state, 7, &limit) ?: "", "swappiness");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scratch_test(test_version_1_is_read_as_documented_and_later_keys_are_skipped),
        scratch_test(test_every_key_and_any_name_survives_the_trip),
        scratch_test(test_a_bad_file_gives_its_line_and_nothing_else),
        scratch_test(test_a_limit_is_known_again_and_anybody_elses_is_left),
        scratch_test(test_a_cgroup_with_other_programs_or_no_swap_is_never_limited),
    };

    return cmocka_run_group_tests_name("state", tests, NULL, NULL);
}
