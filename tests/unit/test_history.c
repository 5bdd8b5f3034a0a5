#include <errno.h>
#include <limits.h>
#include <sys/stat.h>

#include "history/history.h"
#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

static const int64_t HOUR_S = 3600;
static const int64_t START_S = 1767225600;

static const char *path_in(void **state, char path[static PATH_MAX])
{
    snprintf(path, PATH_MAX, "%s/" HISTORY_NAME, (const char *)*state);
    return path;
}

#define PATH path_in(state, (char[PATH_MAX]){0})

/* It needs 1000 MiB in the first hour of each day, and 200 MiB in the others. */
static void live(const char *path, int64_t from_s, int64_t to_s, uint32_t span_s)
{
    struct history history;

    history_open(path, true, &history);
    history_begin(&history, true);

    uint32_t guest = history_add_guest(
        &history, &(struct history_guest){"k", "'); DROP TABLE guests; --", true}, to_s);
    for (int64_t at_s = from_s; at_s < to_s; at_s += span_s) {
        uint32_t mib = at_s % DAY_S < HOUR_S ? 1000 : 200;

        history_add_reading(&history, &(struct reading){at_s,
                                                        span_s,
                                                        guest,
                                                        (float)span_s,
                                                        {(float)mib},
                                                        {1024, mib / 2},
                                                        needs_flat(mib * MIB)});
        history_add_host(&history, &(struct host_reading){at_s, span_s, span_s, 4096, 0, span_s,
                                                          10.0 * span_s, 0});
        history_thin(&history, at_s);
    }
    assert_int_equal(history_end(&history), 0);
    history_close(&history);
}

static void read_all(const char *path, struct history_extract *ret)
{
    struct history history;

    assert_int_equal(
        history_open(path, false, &history) ?: history_read(&history, 0, INT32_MAX, ret), 0);
    history_close(&history);
}

static void test_thinning_keeps_the_sums_and_the_busy_hour(void **state)
{
    struct history_extract extract = {0};
    double seen_s = 0;
    double mib_s = 0;
    double joules = 0;

    live(PATH, START_S, START_S + INT64_C(100) * DAY_S, 3600);
    live(PATH, START_S + INT64_C(100) * DAY_S, START_S + INT64_C(103) * DAY_S, 300);
    live(PATH, START_S + INT64_C(103) * DAY_S, START_S + INT64_C(104) * DAY_S, HISTORY_SPAN_S);
    read_all(PATH, &extract);

    for (const struct reading *at = extract.readings; at < extract.readings + extract.n_readings;
         at++) {
        assert_int_equal(at->at_s, START_S + (int64_t)seen_s);
        assert_int_equal(at->needs.mib[4], at->at_s % DAY_S < HOUR_S ? 1000 : 200);
        assert_int_equal(at->peaks[PEAK_FLOOR_MIB], at->needs.mib[4] / 2);
        seen_s += at->seen_s;
        mib_s += (double)at->seen_s * at->means[MEAN_SIZE_MIB];
    }
    for (size_t i = 0; i < extract.n_hosts; i++)
        joules += extract.hosts[i].joules;

    assert_near(seen_s, INT64_C(104) * DAY_S, 0);
    assert_near(mib_s / seen_s, (1000 + 23 * 200) / 24.0, 0.01);
    assert_near(joules / seen_s, 10, 1e-9);
    assert_near(extract.n_readings, 12 * 4 + 90 * 24 + 47 * 12 + 240, 40);
    assert_string_equal(extract.guests[0].guest.name, "'); DROP TABLE guests; --");
    history_extract_clear(&extract);
}

static void test_the_file_stops_growing(void **state)
{
    struct stat before;
    struct stat after;

    live(PATH, START_S, START_S + INT64_C(850) * DAY_S, 3600);
    stat(PATH, &before);
    live(PATH, START_S + INT64_C(850) * DAY_S, START_S + INT64_C(1300) * DAY_S, 3600);
    stat(PATH, &after);
    assert_between(after.st_size, 1, 1.05 * (double)before.st_size);
}

static void test_a_clock_that_jumps_ahead_loses_no_time(void **state)
{
    struct history_extract extract = {0};
    double seen_s = 0;

    live(PATH, START_S, START_S + DAY_S, 300);
    live(PATH, START_S + INT64_C(3000) * DAY_S, START_S + INT64_C(3000) * DAY_S + HOUR_S,
         HISTORY_SPAN_S);
    read_all(PATH, &extract);
    for (size_t i = 0; i < extract.n_readings; i++)
        seen_s += extract.readings[i].seen_s;
    assert_near(seen_s, DAY_S + HOUR_S, 0);
    history_extract_clear(&extract);
}

static void test_what_is_not_committed_is_not_there(void **state)
{
    struct history_extract extract = {0};
    struct history history;

    history_open(PATH, true, &history);
    history_begin(&history, true);
    history_add_host(&history, &(struct host_reading){START_S, 15, .seen_s = 15});
    history_close(&history);
    read_all(PATH, &extract);
    assert_int_equal(extract.n_hosts, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scratch_test(test_thinning_keeps_the_sums_and_the_busy_hour),
        scratch_test(test_the_file_stops_growing),
        scratch_test(test_a_clock_that_jumps_ahead_loses_no_time),
        scratch_test(test_what_is_not_committed_is_not_there),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
