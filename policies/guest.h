/* One guest as the controller knows it: what is seen of it, and what may be done to it. */
#pragma once

#include "model/evidence.h"
#include "model/growth.h"
#include "policies/arrears.h"
#include "policies/balloon.h"
#include "policies/hold.h"
#include "policies/notice.h"
#include "policies/policy.h"
#include "policies/probe.h"
#include "policies/pulse.h"
#include "policies/residency.h"
#include "policies/sampling.h"
#include "policies/setback.h"

/* An exempt guest is not touched. */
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

/* How long a size that a guest has proved to need is its floor. */
static const double SAFE_SIZE_KEPT_S = 3600;

/* What the operator wants for it. */
struct wishes {
    uint64_t min_bytes;
    uint64_t max_bytes;
    double weight;
    double max_slowdown;
    bool opts_out;
};

/* See boot.h. */
struct boot {
    /* The size that it would have had without us, or 0. */
    uint64_t defined_bytes;
    /* The size that QEMU still reports from before a reset, or 0. The first sample tells. */
    uint64_t stale_bytes;
    bool was_just_reset;
    /* It was left alone at the reset, so its driver goes back to that size. */
    bool keeps_old_target;
};

struct guest {
    /* All of its RAM. */
    uint64_t max_bytes;
    struct wishes wishes;
    struct hold hold;
    /* Why its balloon must be left alone, or NULL. */
    const char *obstacle;
    /* How much of it the host may swap out, should it ignore its balloon. */
    uint64_t backstop_bytes;

    struct balloon balloon;
    struct notice_period notice;
    struct probe probe;
    struct arrears arrears;
    struct setback setback;
    struct growth growth;
    struct residency residency;
    struct pulse pulse;
    struct sampling sampling;
    struct boot boot;

    double arrived_s;
    /* When its warm-up ends, or 0 until that is known. */
    double warm_s;
    double epoch_s;
    bool booting;
    /* Its size may still move for a reason that is nobody's decision: a target from before our
     * time, or a new DIMM. */
    bool is_settling;
    bool has_drifted;
    double settles_from_s;
    /* Its size when it last spoke. */
    uint64_t heard_at_bytes;
    /* After a shrink has silenced it, or it has taken memory back, that size is its floor for a
     * time. */
    uint64_t safe_bytes;
    double safe_until_s;
    /* Its balloon has been shown to free nothing. It is left alone for longer each time. */
    bool is_false;
    unsigned times_false;
    double false_until_s;

    /* From an earlier daemon: the size that it had before a probe, and what a byte saved it. */
    uint64_t recalled_bytes;
    double recalled_slope;

    /* Set by guest_assess(). */
    enum guest_mode mode;
    double assessed_s;
    uint64_t floor_bytes;
    uint64_t headroom_bytes;
    /* The wishes, as far as the floor, the headroom and its RAM allow. */
    uint64_t low_bytes;
    uint64_t high_bytes;
    /* The part of low_bytes that comes before other guests' guarantees. */
    uint64_t firm_bytes;
    /* The size that it had before a shrink that silenced it, or 0. */
    uint64_t undo_bytes;
    /* What the curve was drawn for. */
    struct curve_range drawn_range;
    double drawn_waiting;
    struct age_curve ages;
    /* What it uses now, or would run faster with. */
    uint64_t working_set_bytes;
    /* What it has lately used, or would use with more room. */
    uint64_t active_bytes;

    /* Set by the controller. */
    struct claim claim;
    /* How much of it the host is to keep in RAM, or 0 for all, and since when. */
    uint64_t limit_bytes;
    double limited_s;
    /* What the host has failed to swap it out below, for a time. */
    uint64_t least_limit_bytes;
    double least_limit_until_s;
    /* While nothing happens, its curve need not be drawn again in this step. */
    bool may_keep_curve;
    /* When it gets what it is owed without waiting for probes, or 0 while it has that. */
    double due_s;
    /* It would gain from more than the plan has for it. */
    bool is_lacking;
    /* Its agent should measure its working set again. Whoever asks it to clears this. */
    bool needs_look;

    /* The large ones are last, so that a pass over all guests touches few pages. */
    struct stall_curve curve;
    struct evidence evidence;
};

void guest_init(struct guest *guest, uint64_t size_bytes, uint64_t max_bytes, bool booting,
                double now_s);

/* A guest that gains or loses a DIMM is measured again before it is shrunk. */
void guest_set_max(struct guest *guest, uint64_t max_bytes, double now_s);

/* A guest that gains an obstacle gets its memory back, since the host can no longer have it. */
void guest_set_obstacle(struct guest *guest, const char *obstacle, double now_s);

void guest_add_sample(struct guest *guest, const struct sample *reported);
void guest_add_report(struct guest *guest, const struct report *report, double now_s);
void guest_add_alarm(struct guest *guest, const struct alarm *alarm, double now_s);

bool guest_is_booting(const struct guest *guest, double now_s);

static inline bool guest_is_exempt(const struct guest *guest)
{
    return guest->wishes.opts_out || guest->hold.reason == HOLD_CONTESTED;
}

/* No other is ever shrunk, but by boot_take_back_room(). */
static inline bool guest_may_shrink(const struct guest *guest)
{
    return guest->mode == GUEST_SCHEDULED || guest->mode == GUEST_HELD;
}

static inline bool guest_is_stuck(const struct guest *guest, double now_s)
{
    return balloon_is_stuck(&guest->balloon, now_s) || guest->pulse.is_unloaded ||
           guest->is_false || now_s < guest->false_until_s;
}

static inline bool guest_answers(const struct guest *guest, double now_s)
{
    return sampling_is_fresh(&guest->sampling, now_s);
}

void guest_begin_probe(struct guest *guest, uint64_t target_bytes, double now_s);

/* Gives back what is on trial, if anything is. */
void guest_undo_probe(struct guest *guest, double now_s);
