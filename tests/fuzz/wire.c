/* An agent's channel, from its bytes to the plan that they lead to. */
#include "common/wire.h"
#include "policies/controller.h"
#include "tests/fuzz/fuzz.h"
#include "tests/sim/modelled_guest.h"

static const uint64_t MAX_BYTES = 768 * MIB;
static const uint64_t POOL_BYTES = 800 * MIB;

/* The first is the one whose channel is fuzzed. */
struct pair {
    struct modelled_guest models[2];
    struct controller controller;
    double now_s;
};

/* Those of a sound agent, which random bytes would take long to arrive at. */
static size_t encode_sound_frames(struct modelled_guest *model, uint8_t *bytes)
{
    struct working_set set = {.from_bytes = 100 * MIB, .n_points = 2, .n_ages = 2};
    struct report report;
    size_t length = 0;

    modelled_guest_report(model, 1, &report);
    report.n_points = 2;
    report.takes_notice = true;
    set.offer = (struct offer){100 * MIB, 1000, 50 * MIB, 1000};
    report.points[0] = report.points[1] = (struct report_point){500 * MIB, 1000, 1};
    set.points[0] = set.points[1] = (struct working_set_point){200 * MIB, MIB, 1000};
    for (int i = 0; i < 5; i++) {
        length += wire_encode_report(&report, bytes + length);
        length += wire_encode_working_set(&set, bytes + length);
    }
    return length + wire_encode_alarm(&(struct alarm){200 * MIB}, bytes + length);
}

static void run_second(struct pair *pair)
{
    struct guest *guests[] = {&pair->models[0].guest, &pair->models[1].guest};
    struct report report;

    pair->now_s++;
    for (struct modelled_guest *model = pair->models; model < pair->models + 2; model++) {
        model->target_bytes = model->guest.balloon.target_bytes;
        model->guest.balloon.needs_sending = false;
        modelled_guest_live(model, 1);

        struct sample sample = modelled_guest_sample(model, pair->now_s);
        modelled_guest_send_sample(model, &sample);
    }
    modelled_guest_report(&pair->models[1], pair->now_s, &report);
    guest_add_report(guests[1], &report, pair->now_s);

    int r = controller_step(&pair->controller, guests, 2, pair->now_s);
    require(r == 0);
    require(guests[0]->balloon.target_bytes <= MAX_BYTES);
    require(guests[1]->balloon.target_bytes >= pair->models[1].pinned_bytes + 64 * MIB);
    require(guests[0]->balloon.target_bytes + guests[1]->balloon.target_bytes <= POOL_BYTES);
}

static void take_frames(struct pair *pair, const uint8_t *bytes, size_t length)
{
    struct guest *guest = &pair->models[0].guest;
    union wire_message message;

    for (;;) {
        struct wire_decoded frame = wire_decode(bytes, length, &message);

        require((frame.result == WIRE_GARBAGE) == (frame.problem != NULL));
        if (frame.result == WIRE_GARBAGE || frame.result == WIRE_INCOMPLETE)
            return;
        require(frame.consumed > 0 && frame.consumed <= min_u64(length, WIRE_MAX_FRAME));
        bytes += frame.consumed;
        length -= frame.consumed;

        if (frame.result == WIRE_REPORT) {
            require(message.report.stall_ns <= message.report.epoch_ns);
            guest_add_report(guest, &message.report, pair->now_s);
        } else if (frame.result == WIRE_WORKING_SET) {
            evidence_add_working_set(&guest->evidence, &message.working_set);
        } else if (frame.result == WIRE_ALARM) {
            guest_add_alarm(guest, &message.alarm, pair->now_s);
        }
        run_second(pair);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE(memory) struct pair *pair = calloc(1, sizeof *pair);
    uint8_t frames[2 * WIRE_MAX_FRAME];

    require(pair);
    pair->now_s = 1;
    pair->controller = (struct controller){
        .policy = POLICIES[size % N_POLICIES], .terms = {POOL_BYTES, 0.75}, .share_guarantee = 0.9};
    for (struct modelled_guest *model = pair->models; model < pair->models + 2; model++) {
        modelled_guest_init(model, POOL_BYTES / 2, MAX_BYTES, READS_AT_RANDOM, 100 * MIB);
        guest_init(&model->guest, POOL_BYTES / 2, MAX_BYTES, false, pair->now_s);
    }

    /* Each three bytes of the input also overwrite one byte of sound frames. */
    size_t length = encode_sound_frames(&pair->models[0], frames);
    for (size_t i = 0; i + 3 <= size; i += 3)
        frames[(size_t)(data[i] << 8 | data[i + 1]) % length] = data[i + 2];
    take_frames(pair, frames, length);
    take_frames(pair, data, size);
    return 0;
}
