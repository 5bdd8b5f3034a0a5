/* A probe takes some of the memory that a guest is using, and watches what that costs. The
 * memory goes to nobody else until the probe has passed, so it can always be undone at once. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Starts zeroed. */
struct probe {
    /* The size to go back to, or 0 between probes. */
    uint64_t from_bytes;
    uint64_t to_bytes;
    double waiting_before;
    double expected_loss;

    unsigned epochs;
    unsigned calm_epochs;
    unsigned quiet_epochs;
    double last_loss;
    double earlier_loss;
    double worst_loss;
    /* No guest is waiting for the memory, so the verdict can wait for a loop to come round. */
    bool is_patient;
    /* In which the agent read back hot pages that the probe had evicted. */
    unsigned mended_epochs;
    /* What the latest probe has cost the guest, in epochs. */
    double lost;

    /* How many probes in a row cost nothing, and how many were undone. */
    unsigned successes;
    unsigned failures;
    double passed_s;
    double failed_s;
    uint64_t failed_from_bytes;
    uint64_t failed_at_bytes;
};

enum probe_verdict { PROBE_UNDECIDED, PROBE_PASSED, PROBE_FAILED };

/* How much the next probe may take: nothing while one runs, or soon after one has failed. */
uint64_t probe_step_bytes(const struct probe *probe, uint64_t size_bytes, bool is_wary,
                          double now_s);

/* It is running, has cost nothing, and @more_bytes are a large step beside it or the guest. */
bool probe_is_outgrown(const struct probe *probe, uint64_t more_bytes);

/* How long the guest is left alone after a failure. It doubles with each. */
double probe_rest_s(const struct probe *probe);

/* The size that a probe has lately had to go back to, or 0. It is kept for two rests. */
uint64_t probe_needed_bytes(const struct probe *probe, double now_s);

/* The same, but kept until the failure has cost no more than @share of the guest's time since. */
uint64_t probe_unrepaid_bytes(const struct probe *probe, double share, double now_s);

/* Losses are shares of the guest's time. */
void probe_begin(struct probe *probe, uint64_t from_bytes, uint64_t to_bytes, double waiting,
                 double expected_loss);

/* To be called before an epoch in which the agent read pages back, which can hide a loss. */
void probe_note_mending(struct probe *probe);

/* Pages were read back, and the loss has all but ended since. */
bool probe_is_mended(const struct probe *probe);

/* Takes one epoch at the smaller size. Any verdict but PROBE_UNDECIDED ends the probe. */
enum probe_verdict probe_observe(struct probe *probe, double loss, double now_s);

/* Takes an epoch in which the balloon was still on its way. Only a severe loss decides. */
enum probe_verdict probe_observe_early(struct probe *probe, double loss, double now_s);

void probe_fail(struct probe *probe, double now_s);

/* Counts a shrink that is already over as a probe that has failed. */
void probe_regret(struct probe *probe, uint64_t from_bytes, uint64_t to_bytes, double now_s);
