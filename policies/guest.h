/* One guest as the controller knows it: what is seen of it, and what may be done to it. */
#pragma once

#include "model/evidence.h"
#include "policies/balloon.h"
#include "policies/policy.h"
#include "policies/probe.h"

/* Only a scheduled guest is ever shrunk. */
enum guest_mode {
    GUEST_WARMING_UP,
    GUEST_SCHEDULED,
    GUEST_UNSEEN,
    GUEST_PAUSED,
    GUEST_STUCK,
    GUEST_UNMANAGED,
};

struct guest {
    uint64_t min_bytes;
    uint64_t max_bytes;
    double weight;
    /* Why its balloon must be left alone, or NULL. */
    const char *obstacle;

    struct balloon balloon;
    struct evidence evidence;
    struct probe probe;

    double arrived_s;
    bool booting;
    /* When its warm-up ends, or 0 until that is known. */
    double warm_s;
    double sampled_s;
    double epoch_s;
    /* The size that QEMU still reports from before a reset, or 0. */
    uint64_t stale_bytes;
    /* Its size when it last spoke. */
    uint64_t heard_at_bytes;
    /* After a shrink has silenced it, that size is its floor for a time. */
    uint64_t safe_bytes;
    double safe_until_s;

    /* Set by guest_assess(). */
    enum guest_mode mode;
    uint64_t floor_bytes;
    /* The size that it had before a shrink that silenced it, or 0. */
    uint64_t undo_bytes;
    struct stall_curve curve;

    /* Set by the controller. */
    struct claim claim;
    uint64_t guaranteed_bytes;
    double short_since_s;
};

void guest_init(struct guest *guest, uint64_t size_bytes, uint64_t max_bytes, bool booting,
                double now_s);

/* A reset empties the balloon and outdates all evidence. */
void guest_rebooted(struct guest *guest, double now_s);

/* A guest that gains an obstacle gets its memory back, since the host can no longer have it. */
void guest_set_obstacle(struct guest *guest, const char *obstacle, double now_s);

void guest_add_sample(struct guest *guest, const struct sample *reported);
void guest_add_report(struct guest *guest, const struct report *report, double now_s);

/* Whether its QEMU has been sampled lately. */
bool guest_answers(const struct guest *guest, double now_s);

/* Brings the mode, the floor and the curve up to date. */
void guest_assess(struct guest *guest, double now_s);

void guest_begin_probe(struct guest *guest, uint64_t target_bytes, double now_s);
