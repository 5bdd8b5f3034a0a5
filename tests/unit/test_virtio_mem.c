#include "balloon-driver/virtio_mem.h"
#include "tests/unit/unit.h"

static struct virtio_mem random_memory(uint64_t *seed)
{
    struct virtio_mem memory = {random_from(seed, 256, 2048) * MIB, .has_balloon = true};

    memory.ballooned_bytes = random_from(seed, 0, 1) * random_from(seed, 0, 200) * MIB;
    for (uint64_t n = random_from(seed, 1, 4); n > 0; n--) {
        uint64_t block = 2 * MIB << random_from(seed, 0, 2);
        uint64_t blocks = random_from(seed, 1, 300);

        assert_true(virtio_mem_add(
            &memory, (struct virtio_mem_device){blocks * block, block,
                                                random_from(seed, 0, blocks) * block, 0}));
    }
    return memory;
}

static void test_the_parts_add_up_and_none_moves_the_wrong_way(void **state)
{
    uint64_t seed = 1;

    for (int round = 0; round < 20000; round++) {
        struct virtio_mem memory = random_memory(&seed);
        uint64_t in_balloon = memory.base_bytes - memory.ballooned_bytes;
        uint64_t size = in_balloon + virtio_mem_plugged_bytes(&memory);
        uint64_t target = random_from(&seed, 64, virtio_mem_max_bytes(&memory) / MIB) * MIB;
        uint64_t rest = virtio_mem_divide(&memory, &(struct resizing){.target_bytes = target});
        uint64_t sum = rest;

        for (size_t i = 0; i < memory.n_devices; i++) {
            const struct virtio_mem_device *device = &memory.devices[i];

            assert_int_equal(device->requested_bytes % device->block_bytes, 0);
            assert_between(device->requested_bytes, target > size ? device->plugged_bytes : 0,
                           target > size ? device->capacity_bytes : device->plugged_bytes);
            sum += device->requested_bytes;
        }
        assert_int_equal(sum, target);
        assert_between(rest, excess_u64(min_u64(in_balloon, target), 32 * MIB), memory.base_bytes);
    }
}

static void test_the_balloon_finishes_what_cannot_be_unplugged(void **state)
{
    struct virtio_mem memory = {512 * MIB, true, 0, 1, {{512 * MIB, 2 * MIB, 512 * MIB, 0}}};
    struct resizing resizing = {.target_bytes = 600 * MIB};
    int jams = 0;

    assert_int_equal(virtio_mem_divide(&memory, &resizing), 512 * MIB);
    memory.devices[0].plugged_bytes = 200 * MIB;
    for (int second = 1; second < 8; second++)
        jams += virtio_mem_has_jammed(&memory, &resizing,
                                      &(struct sample){.taken_s = second, .size_bytes = 712 * MIB});
    assert_int_equal(jams, 1);
    assert_int_equal(virtio_mem_divide(&memory, &resizing), 400 * MIB);
    assert_int_equal(memory.devices[0].requested_bytes, 200 * MIB);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_the_parts_add_up_and_none_moves_the_wrong_way),
        cmocka_unit_test(test_the_balloon_finishes_what_cannot_be_unplugged),
    };

    return cmocka_run_group_tests_name("virtio-mem", tests, NULL, NULL);
}
