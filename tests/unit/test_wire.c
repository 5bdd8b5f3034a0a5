#include <string.h>

#include "common/wire.h"
#include "tests/unit/unit.h"

/* Frames are built here from docs/protocol.md, and not by the encoder. */
struct frame {
    uint8_t bytes[2 * WIRE_MAX_FRAME];
    size_t length;
};

static void put(struct frame *frame, uint64_t value, size_t width)
{
    for (size_t i = 0; i < width; i++)
        frame->bytes[frame->length++] = (uint8_t)(value >> 8 * i);
    frame->bytes[6] = (uint8_t)(frame->length - 8);
    frame->bytes[7] = (uint8_t)((frame->length - 8) >> 8);
}

static void put_field(struct frame *frame, unsigned tag, size_t width, uint64_t value)
{
    put(frame, tag, 2);
    put(frame, width, 2);
    put(frame, value, width);
}

static struct frame smallest_report(void)
{
    static const uint64_t REQUIRED[] = {2, 1000000000, 250000000, 400 * MIB, 390 * MIB, 90 * MIB};
    struct frame frame = {{'A', 'E', 'R', 'O', 1, 1}, 8};

    for (unsigned i = 0; i < ARRAY_SIZE(REQUIRED); i++)
        put_field(&frame, i + 1, 8, REQUIRED[i]);
    return frame;
}

static void assert_garbage(const struct frame *frame, const char *words)
{
    struct wire_decoded decoded =
        wire_decode(frame->bytes, frame->length, &(union wire_message){0});

    assert_int_equal(decoded.result, WIRE_GARBAGE);
    assert_non_null(strstr(decoded.problem, words));
}

static void test_optional_fields_may_be_absent(void **state)
{
    struct frame frame = smallest_report();
    union wire_message got;

    memset(&got, 0xff, sizeof got);
    assert_int_equal(wire_decode(frame.bytes, frame.length, &got).result, WIRE_REPORT);
    assert_int_equal(got.report.method, REPORT_PROBES);
    assert_int_equal(got.report.epoch_ns, 1000000000);
    assert_int_equal(got.report.stall_ns, 250000000);
    assert_int_equal(got.report.size_bytes, 400 * MIB);
    assert_int_equal(got.report.held_bytes, 390 * MIB);
    assert_int_equal(got.report.pinned_bytes, 90 * MIB);
    assert_int_equal(got.report.reloaded_bytes, 0);
    assert_int_equal(got.report.n_points, 0);
}

static void test_the_largest_report_survives_the_trip(void **state)
{
    struct report sent = {
        REPORT_PROBES, 12, 11, 10, 9, 8, 7, 6, 1, 5, 4, 3, 2, 1, .n_points = REPORT_MAX_POINTS};
    union wire_message received;
    uint8_t frame[WIRE_MAX_FRAME];

    for (size_t i = 0; i < REPORT_MAX_POINTS; i++)
        sent.points[i] = (struct report_point){SIZE_LIMIT - i, i, UINT32_MAX - i};

    size_t length = wire_encode_report(&sent, frame);
    assert_int_equal(wire_decode(frame, sizeof frame, &received).consumed, length);
    assert_memory_equal(&sent, &received, sizeof sent);
}

static void test_a_working_set_is_read_as_documented(void **state)
{
    struct frame frame = {{'A', 'E', 'R', 'O', 1, 2}, 8};
    union wire_message got;

    put_field(&frame, 3, 8, 1500);
    assert_garbage(&frame, "missing");
    put_field(&frame, 1, 8, 90 * MIB);
    put_field(&frame, 4, 8, 20 * MIB);
    put_field(&frame, 5, 8, 7);
    put_field(&frame, 12, 8, 8);
    put_field(&frame, 13, 8, 9);
    put(&frame, 2, 2);
    put(&frame, 48, 2);
    for (uint64_t value = 1; value <= 6; value++)
        put(&frame, value, 8);

    assert_int_equal(wire_decode(frame.bytes, frame.length, &got).result, WIRE_WORKING_SET);
    assert_memory_equal(
        &got.working_set,
        (&(struct working_set){
            1500, 0, {0}, 1, {20 * MIB}, 0, 90 * MIB, 2, {{1, 2, 3}, {4, 5, 6}}, 7, 8, 9}),
        sizeof got.working_set);

    put(&frame, 4, 2);
    put(&frame, 96, 2);
    for (int age = 0; age < 12; age++)
        put(&frame, 1, 8);
    assert_garbage(&frame, "wrong length");
}

static void test_an_alarm_is_read_as_documented(void **state)
{
    struct frame frame = {{'A', 'E', 'R', 'O', 1, 4}, 8};
    union wire_message got;

    put_field(&frame, 9, 8, 1);
    assert_garbage(&frame, "missing");
    put_field(&frame, 1, 8, 90 * MIB);
    assert_int_equal(wire_decode(frame.bytes, frame.length, &got).result, WIRE_ALARM);
    assert_int_equal(got.alarm.allocated_bytes, 90 * MIB);
}

static void test_a_notice_is_read_as_documented(void **state)
{
    struct frame frame = {{'A', 'E', 'R', 'O', 1, 5}, 8};
    union wire_message got;

    put_field(&frame, 9, 8, 1);
    assert_garbage(&frame, "missing");
    put_field(&frame, 1, 8, 90 * MIB);
    assert_int_equal(wire_decode(frame.bytes, frame.length, &got).result, WIRE_NOTICE);
    assert_int_equal(got.notice.size_bytes, 90 * MIB);
}

static void test_the_largest_working_set_survives_the_trip(void **state)
{
    struct working_set sent = {1,
                               6,
                               {7, 8, 9, 10},
                               WORKING_SET_MAX_AGES,
                               {2, 3, [10] = 4},
                               5,
                               .mapped_bytes = 11,
                               .code_bytes = 12,
                               .n_points = WORKING_SET_MAX_POINTS};
    union wire_message received;
    uint8_t frame[WIRE_MAX_FRAME];

    for (size_t i = 0; i < WORKING_SET_MAX_POINTS; i++)
        sent.points[i] = (struct working_set_point){SIZE_LIMIT - i, i, 2 * i};

    size_t length = wire_encode_working_set(&sent, frame);
    assert_int_equal(wire_decode(frame, sizeof frame, &received).consumed, length);
    assert_memory_equal(&sent, &received, sizeof sent);
}

static void test_a_later_agents_fields_are_passed_over(void **state)
{
    struct frame frame = smallest_report();
    union wire_message got;

    put_field(&frame, 900, 3, 0xabcdef);
    put_field(&frame, 901, 0, 0);
    put_field(&frame, 7, 8, 4096);
    assert_int_equal(wire_decode(frame.bytes, frame.length, &got).result, WIRE_REPORT);
    assert_int_equal(got.report.reloaded_bytes, 4096);
}

static void test_a_later_agents_frames_are_passed_over(void **state)
{
    for (size_t version_or_type = 4; version_or_type <= 5; version_or_type++) {
        struct frame frame = smallest_report();
        frame.bytes[version_or_type] = 200;

        struct wire_decoded decoded =
            wire_decode(frame.bytes, frame.length + 3, &(union wire_message){0});
        assert_int_equal(decoded.result, WIRE_SKIPPED);
        assert_int_equal(decoded.consumed, frame.length);
    }
}

static void test_a_later_method_is_trusted_as_counters_are(void **state)
{
    struct frame frame = smallest_report();
    union wire_message got;

    put_field(&frame, 1, 8, 77);
    assert_int_equal(wire_decode(frame.bytes, frame.length, &got).result, WIRE_REPORT);
    assert_int_equal(got.report.method, REPORT_COUNTERS);
}

static void test_part_of_a_frame_waits_for_the_rest(void **state)
{
    struct frame frame = smallest_report();

    for (size_t length = 0; length < frame.length; length++)
        assert_int_equal(wire_decode(frame.bytes, length, &(union wire_message){0}).result,
                         WIRE_INCOMPLETE);
}

static void test_a_bad_header_is_garbage(void **state)
{
    assert_garbage(&(struct frame){"G", 1}, "not Aerostat's");
    assert_garbage(&(struct frame){{'A', 'E', 'R', 'O', 1, 1, 0xf9, 0x1f}, 8}, "larger than");
    assert_garbage(&(struct frame){{'A', 'E', 'R', 'O', 1, 1, 0, 0}, 8}, "missing");
}

static void test_a_bad_field_is_garbage(void **state)
{
    static const struct {
        unsigned tag;
        size_t width;
        uint64_t value;
        const char *words;
    } CASES[] = {
        {2, 8, 0, "does not fit"},          {3, 8, 1000000001, "does not fit"},
        {4, 8, UINT64_MAX, "out of range"}, {4, 4, 1, "wrong length"},
        {11, 8, 1, "wrong length"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(CASES); i++) {
        struct frame frame = smallest_report();
        put_field(&frame, CASES[i].tag, CASES[i].width, CASES[i].value);
        assert_garbage(&frame, CASES[i].words);
    }

    struct frame frame = smallest_report();
    put(&frame, 900, 2);
    put(&frame, 1, 2);
    assert_garbage(&frame, "past the end");
}

static void test_too_many_points_are_garbage(void **state)
{
    struct frame frame = smallest_report();

    put(&frame, 11, 2);
    put(&frame, (REPORT_MAX_POINTS + 1) * UINT64_C(16), 2);
    for (int i = 0; i < 2 * (REPORT_MAX_POINTS + 1); i++)
        put(&frame, 1, 8);
    assert_garbage(&frame, "wrong length");
}

/* Each frame gets an allocation of its exact size, so that the sanitizer sees any overrun. */
static void test_whatever_is_accepted_is_within_bounds(void **state)
{
    const struct report sound = {REPORT_PROBES, 1000, 10, .n_points = 3};
    uint64_t seed = 1;
    unsigned accepted = 0;

    for (int round = 0; round < 100000; round++) {
        uint8_t whole[WIRE_MAX_FRAME];
        size_t length = wire_encode_report(&sound, whole);
        AUTO_FREE(memory) uint8_t *frame = memcpy(malloc(length), whole, length);
        union wire_message got;

        for (int i = 0; i < 3; i++)
            frame[random_from(&seed, 4, length - 1)] = (uint8_t)random_u64(&seed);
        if (wire_decode(frame, length, &got).result != WIRE_REPORT)
            continue;

        accepted++;
        assert_between(got.report.epoch_ns, max_u64(got.report.stall_ns, 1), SIZE_LIMIT);
        assert_between(got.report.pinned_bytes, 0, SIZE_LIMIT);
        for (size_t i = 0; i < got.report.n_points; i++)
            assert_between(got.report.points[i].size_bytes, 0, SIZE_LIMIT);
    }
    assert_between(accepted, 1000, 99000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_optional_fields_may_be_absent),
        cmocka_unit_test(test_the_largest_report_survives_the_trip),
        cmocka_unit_test(test_a_working_set_is_read_as_documented),
        cmocka_unit_test(test_an_alarm_is_read_as_documented),
        cmocka_unit_test(test_a_notice_is_read_as_documented),
        cmocka_unit_test(test_the_largest_working_set_survives_the_trip),
        cmocka_unit_test(test_a_later_agents_fields_are_passed_over),
        cmocka_unit_test(test_a_later_agents_frames_are_passed_over),
        cmocka_unit_test(test_a_later_method_is_trusted_as_counters_are),
        cmocka_unit_test(test_part_of_a_frame_waits_for_the_rest),
        cmocka_unit_test(test_a_bad_header_is_garbage),
        cmocka_unit_test(test_a_bad_field_is_garbage),
        cmocka_unit_test(test_too_many_points_are_garbage),
        cmocka_unit_test(test_whatever_is_accepted_is_within_bounds),
    };

    return cmocka_run_group_tests_name("wire", tests, NULL, NULL);
}
