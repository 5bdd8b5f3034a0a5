#include <limits.h>
#include <string.h>

#include "hostd/config.h"
#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

static struct config *load(void **state, struct config_error *error)
{
    struct config *config = NULL;
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s/a.conf", (const char *)*state);
    config_load(path, true, &config, error);
    return config;
}

static void assert_means_the_usual(void **state, const char *bytes, size_t size)
{
    struct config_error error = {""};
    struct settings host;
    struct settings guest;

    scratch_write_bytes(state, "a.conf", bytes, size);
    AUTO_FREE(config) struct config *config = load(state, &error);
    assert_string_equal(error.text, "");

    config_host(config, &host);
    config_guest(config, "größe", "", &guest);
    assert_int_equal(setting_bytes(&host.of[SETTING_POOL], 0), 1610612736);
    assert_string_equal(host.of[SETTING_POLICY].text, "idle-tax");
    assert_near(host.of[SETTING_IDLE_TAX].number, 0.5, 1e-9);
    assert_near(settings_weight(&guest), 2 * 1.25 * 1.25, 1e-9);
}

static void test_a_file_means_the_same_however_it_was_typed(void **state)
{
    static const char *const FILES[] = {
        "[host]\npool=1.5G\npolicy=idle-tax\nidle_tax=50%\n[guest größe]\nnice=-2\nshares=2000",
        "\xef\xbb\xbf[HOST]\r\nPool = 1,5 GB\r\nPOLICY = Idle_Tax\r\nIdle-Tax: 0,5\r\n\r\n"
        "[Guest : \"größe\"]\r\nNICE = \u22122\r\nShares = 2,000\r\n\x1a",
        "; caf\xe9\r [ host ] # [mine]\r\tpool\t=\t'1536 MiB' ; plenty\r  policy = \"idle tax\"#x\r"
        "  idle tax = 50 # percent\r[guest\u00a0gr*]\r  nice = \u201c-2\u201d\r  shares = High\r",
    };

    for (size_t i = 0; i < ARRAY_SIZE(FILES); i++)
        assert_means_the_usual(state, FILES[i], strlen(FILES[i]));
}

static void test_utf16_reads_with_and_without_its_mark(void **state)
{
    static const uint16_t TEXT[] = u"\ufeff[host]\r\npool=1,5 GB\r\npolicy=idle-tax\r\n"
                                   "idle_tax=50%\r\n[guest größe]\r\nnice=-2\r\nshares=high\r\n";
    char swapped[sizeof TEXT];

    swab(TEXT, swapped, sizeof TEXT);
    for (size_t skipped = 0; skipped <= 2; skipped += 2) {
        assert_means_the_usual(state, (const char *)TEXT + skipped, sizeof TEXT - 2 - skipped);
        assert_means_the_usual(state, swapped + skipped, sizeof TEXT - 2 - skipped);
    }
}

static void test_an_error_gives_its_line_its_cause_and_what_was_meant(void **state)
{
    static const char *const CASES[][2] = {
        {"[host]\n\nresreve = 1G", "a.conf:3: there is no key 'resreve': did you mean reserve?"},
        {"[guest a]\nminimum = 1G", ":2: there is no key 'minimum': did you mean min?"},
        {"[guest a]\npriority = 1",
         "use min, max, nice, shares, max_slowdown, managed or backstop"},
        {"[host]\nnice = 1", ":2: nice is a key of guests: put it under [guest *]"},
        {"[guest a]\npool = 1G", ":2: pool is a key of the host"},
        {"[host]\npolicy = utilty", "policy: 'utilty' is not known: did you mean utility?"},
        {"[hots]", ":1: there is no section 'hots': did you mean host?"},
        {"[guest a, b]", ":1: a section takes one name or glob"},
        {"[guest]", ":1: [guest] needs a name"},
        {"[host\npool = 1G", ":1: a section's title"},
        {"pool = 1G", ":1: 'pool' is in no section"},
        {"[host]\npool 1G\ngoal = x", ":2: this is not 'key = value'"},
        {"[host]\npool =", ":2: pool has no value"},
        {"[host]\npool = 1200", "'1200' has no unit"},
        {"[host]\npool = 1,500 GB", "thousands or a fraction"},
        {"[host]\npool = 1.024 MB", "thousands or a fraction"},
        {"[host]\nidle_tax = 100%", "is above 99%"},
        {"[host]\nmanual_hold = 10", "has no unit"},
        {"[host]\nsocket_group = no such", "there is no group 'no such'"},
        {"[host]\npool=1G\n[host]\npool=2G", ":4: pool is already 1024 MiB, on line 2"},
        {"[guest a]\nmax = 4G\nmin = 8G", ":3: min (8192 MiB) is above max (4096 MiB)"},
        {"[guest a]\nnice = 20", "is not from -20 to 19"},
        {"[guest a]\nnice = 1.5", "is not a whole number"},
        {"[guest a]\nshares = 0", "set managed to no"},
        {"[guest a]\nmax_slowdown = 0.5", "needs a percent sign: write 0.5%, or 50%"},
        {"[guest a]\nmanaged = maybe", "is neither yes nor no"},
        {"[guest caf\xe9]", ":1: the guest's name is not UTF-8"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(CASES); i++) {
        struct config_error error = {""};

        scratch_write(state, "a.conf", CASES[i][0]);
        assert_null(load(state, &error));
        assert_contains(error.text, CASES[i][1]);
    }
}

static void test_a_file_that_is_no_text_or_is_missing_is_named(void **state)
{
    struct config_error error;

    assert_null(load(state, &error));
    assert_contains(error.text, "a.conf: No such file");
    scratch_write_bytes(state, "a.conf", "[host]\n\0pool=1G", 15);
    assert_null(load(state, &error));
    assert_contains(error.text, "it is not text");
}

static void test_a_name_beats_a_glob_and_a_drop_in_beats_the_file(void **state)
{
    static const char LONG[] = "a-name-that-is-longer-than-the-fifty-bytes-of-a-section-in-inih";
    struct settings db;
    struct settings other;

    scratch_write(state, "a.conf", "[guest db1]\nnice=1\n[guest db[0-9]]\nnice=2\nmin=25%\nmax=3G");
    scratch_write(state, "a.conf.d/20.conf", "[guest *]\nnice=4\n\nmax=1G");
    scratch_write(
        state, "a.conf.d/10.conf",
        "[guest *]\nmax=2G\n[guest ABCD-12]\nshares=low\n"
        "[guest a-name-that-is-longer-than-the-fifty-bytes-of-a-section-in-inih]\nnice=7");
    scratch_write(state, "a.conf.d/30.conf.dpkg-old", "nonsense");
    AUTO_FREE(config) struct config *config = load(state, &(struct config_error){0});

    config_guest(config, "db1", "abcd-12", &db);
    assert_near(settings_weight(&db), 0.5 / 1.25, 1e-9);
    assert_int_equal(setting_bytes(&db.of[SETTING_MIN], 2 * GIB), 512 * MIB);
    assert_int_equal(setting_bytes(&db.of[SETTING_MAX], 2 * GIB), GIB);
    assert_contains(db.of[SETTING_MAX].source.name, "a.conf.d/20.conf");
    assert_int_equal(db.of[SETTING_MAX].source.line, 4);

    config_guest(config, LONG, "", &other);
    assert_string_equal(other.of[SETTING_NICE].text, "7");
    assert_string_equal(other.of[SETTING_MIN].source.name, "default");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scratch_test(test_a_file_means_the_same_however_it_was_typed),
        scratch_test(test_utf16_reads_with_and_without_its_mark),
        scratch_test(test_an_error_gives_its_line_its_cause_and_what_was_meant),
        scratch_test(test_a_file_that_is_no_text_or_is_missing_is_named),
        scratch_test(test_a_name_beats_a_glob_and_a_drop_in_beats_the_file),
    };

    return cmocka_run_group_tests_name("config", tests, NULL, NULL);
}
