#include "common/numbers.h"
#include <string.h>

#include "common/procfile.h"
#include "common/text.h"
#include "tests/unit/unit.h"

static void test_sizes_read_as_people_type_them(void **state)
{
    static const struct {
        const char *text;
        uint64_t bytes;
    } CASES[] = {
        {"512M", 536870912},    {"1.5GiB", 1610612736}, {"2 g", 2147483648},    {" 64 kb ", 65536},
        {"1T", 1099511627776},  {".5G", 536870912},     {"4096B", 4096},        {"0M", 0},
        {"1200Mi", 1258291200}, {"1,5 GB", 1610612736}, {"1.125G", 1207959552},
    };

    for (size_t i = 0; i < ARRAY_SIZE(CASES); i++) {
        uint64_t bytes = 1;
        assert_null(size_parse(CASES[i].text, &bytes));
        assert_int_equal(bytes, CASES[i].bytes);
    }
}

static void test_hundreds_of_decimals_are_still_a_number(void **state)
{
    char text[512];
    double seconds;

    snprintf(text, sizeof text, "1.5%0400d h", 0);
    assert_null(duration_parse(text, &seconds));
    assert_near(seconds, 5400, 1e-6);
}

static void test_a_bad_size_names_its_fault(void **state)
{
    static const char *const CASES[][2] = {
        {"", "not a size"},         {"lots", "not a size"},
        {"nan", "not a size"},      {"-1G", "negative"},
        {"1200", "no unit"},        {"1,200M", "comma"},
        {"1.024M", "point"},        {"1 024M", "groups"},
        {"1e3M", "unknown unit"},   {"0x10M", "unknown unit"},
        {"1.2.3G", "unknown unit"}, {"2G 1M", "unknown unit"},
        {"1025T", "limit"},         {"99999999999999999999999G", "limit"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(CASES); i++) {
        uint64_t bytes = 7;
        assert_non_null(strstr(size_parse(CASES[i][0], &bytes) ?: "", CASES[i][1]));
        assert_int_equal(bytes, 7);
    }
}

static void test_a_size_can_be_a_change(void **state)
{
    static const struct {
        const char *text;
        uint64_t bytes;
    } CASES[] = {
        {"3G", 3 * GIB},    {"+2G", 10 * GIB},     {"-25%", 6 * GIB}, {" + 12.5 % ", 9 * GIB},
        {"150%", 12 * GIB}, {"-512m", 7680 * MIB}, {"-9G", 0},
    };
    static const char *const FAULTS[] = {"+", "+2",   "--2G", "+-2G",
                                         "%", "25%%", "1e9%", "+9999999999%"};

    for (size_t i = 0; i < ARRAY_SIZE(CASES); i++) {
        uint64_t bytes = 1;
        assert_null(size_parse_change(CASES[i].text, 8 * GIB, &bytes));
        assert_int_equal(bytes, CASES[i].bytes);
    }
    for (size_t i = 0; i < ARRAY_SIZE(FAULTS); i++)
        assert_non_null(size_parse_change(FAULTS[i], 8 * GIB, &(uint64_t){0}));
}

static void test_sizes_print_in_a_unit_that_shows_a_move(void **state)
{
    assert_string_equal(SIZE_TEXT(0), "0 B");
    assert_string_equal(SIZE_TEXT(584 * MIB), "584 MiB");
    assert_string_equal(SIZE_TEXT(4100 * MIB), "4100 MiB");
    assert_string_equal(SIZE_TEXT(48 * GIB + 512 * MIB), "48.5 GiB");
}

static void test_text_cannot_steer_a_terminal(void **state)
{
    char buffer[64];

    assert_string_equal(text_printable(buffer, sizeof buffer, "db\x1b[2J\n"), "db\\x1b[2J\\x0a");
    assert_string_equal(text_printable(buffer, sizeof buffer, "\xc2\x9b!"), "\\xc2\\x9b!");
    assert_string_equal(text_printable(buffer, sizeof buffer, "\xe2\x80\xa8!"), "\\xe2\\x80\\xa8!");
    assert_string_equal(text_printable(buffer, sizeof buffer, "größe 客"), "größe 客");
}

static void test_text_is_cut_between_escapes(void **state)
{
    char buffer[8];

    assert_string_equal(text_printable(buffer, sizeof buffer, "a\n\n"), "a\\x0a");
}

static void test_a_proc_field_is_found_by_its_whole_name(void **state)
{
    uint64_t reloads = 0;
    uint64_t cached = 0;
    uint64_t absent = 9;
    const struct procfile_field fields[] = {
        {"workingset_refault", &reloads}, {"Cached", &cached}, {"pswpin", &absent}};

    procfile_parse("workingset_refault_file 1\nworkingset_refault 2\n"
                   "SwapCached:  3 kB\nCached:   4 kB\n",
                   fields, ARRAY_SIZE(fields));
    assert_int_equal(reloads, 2);
    assert_int_equal(cached, 4);
    assert_int_equal(absent, 9);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_sizes_read_as_people_type_them),
        cmocka_unit_test(test_hundreds_of_decimals_are_still_a_number),
        cmocka_unit_test(test_a_bad_size_names_its_fault),
        cmocka_unit_test(test_a_size_can_be_a_change),
        cmocka_unit_test(test_sizes_print_in_a_unit_that_shows_a_move),
        cmocka_unit_test(test_text_cannot_steer_a_terminal),
        cmocka_unit_test(test_text_is_cut_between_escapes),
        cmocka_unit_test(test_a_proc_field_is_found_by_its_whole_name),
    };

    return cmocka_run_group_tests_name("units", tests, NULL, NULL);
}
