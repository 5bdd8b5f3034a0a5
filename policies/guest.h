/* One guest as the controller knows it: what is seen of it, and what may be done to it. */
#pragma once

#include "model/evidence.h"
#include "policies/balloon.h"
#include "policies/hold.h"
#include "policies/policy.h"
#include "policies/probe.h"

/* Only a scheduled guest is ever shrunk, and a held one to its max. An exempt one is not touched.
 */
enum guest_mode {
    GUEST_WARMING_UP,
    GUEST_SCHEDULED,
    GUEST_UNSEEN,
    GUEST_PAUSED,
    GUEST_STUCK,
    GUEST_HELD,
    GUEST_EXEMPT,
    GUEST_UNMANAGED,
};

/* What the operator wants for it. */
struct wishes {
    uint64_t min_bytes;
    uint64_t max_bytes;
    double weight;
    double max_slowdown;
    bool opts_out;
};

struct guest {
    /* All of its RAM. */
    uint64_t max_bytes;
    struct wishes wishes;
    struct hold hold;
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
    /* After a shrink has silenced it, or it has taken memory back, that size is its floor for a
     * time. */
    uint64_t safe_bytes;
    double safe_until_s;

    /* Set by guest_assess(). */
    enum guest_mode mode;
    double assessed_s;
    uint64_t floor_bytes;
    /* The wishes, as far as the floor and its RAM allow. */
    uint64_t low_bytes;
    uint64_t high_bytes;
    /* The size that it had before a shrink that silenced it, or 0. */
    uint64_t undo_bytes;
    struct stall_curve curve;
    struct age_curve ages;
    /* What it uses now, or would run faster with. */
    uint64_t working_set_bytes;
    /* What it has lately used, or would use with more room. */
    uint64_t active_bytes;

    /* Set by the controller. */
    struct claim claim;
    /* When it gets what it is owed without waiting for probes, or 0 while it has that. */
    double due_s;
    /* It would gain from more than the plan has for it. */
    bool is_lacking;
    /* Its agent should measure its working set again. Whoever asks it to clears this. */
    bool needs_look;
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

/* Brings the mode, the bounds and the curves up to date. */
void guest_assess(struct guest *guest, double now_s);

void guest_begin_probe(struct guest *guest, uint64_t target_bytes, double now_s);

/* Gives back what is on trial, if anything is. */
void guest_undo_probe(struct guest *guest, double now_s);
