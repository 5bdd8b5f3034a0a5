/* All that is known about one guest's use of memory, from the best source that is speaking, and
 * within what the host's accessed bits allow. */
#pragma once

#include <stdbool.h>

#include "common/report.h"
#include "common/sample.h"
#include "model/counter_estimator.h"
#include "model/cross_check.h"
#include "model/ghost_estimator.h"
#include "model/host_view.h"
#include "model/recent_reloads.h"
#include "model/shrink_estimator.h"
#include "model/swing.h"

enum evidence_source {
    EVIDENCE_NONE,
    EVIDENCE_STATISTICS,
    EVIDENCE_AGENT_COUNTERS,
    EVIDENCE_AGENT_PROBES,
};

/* Starts zeroed. Sizes are as the host counts them. */
struct evidence {
    enum evidence_source source;
    /* When the source last spoke, and how many epochs all sources have given. */
    double heard_s;
    unsigned epochs;

    uint64_t held_bytes;
    uint64_t pinned_bytes;
    /* The agent's figure for the last, before it is checked. */
    uint64_t claimed_pinned_bytes;
    /* Rises as it pins more, and does not move with its size. 0 while there is no such figure. */
    uint64_t allocated_bytes;
    /* The latest epoch's time waiting, as a share of it, and a short average of that. */
    double waiting;
    double usual_waiting;
    double refill_bytes_per_s;

    /* As in a report. */
    bool takes_notice;
    uint64_t ready_bytes;

    uint64_t reach_bytes;
    uint64_t agent_size_bytes;
    /* Firmware keeps some memory that the host counts and the guest does not. */
    uint64_t hidden_bytes;

    struct sample sample;
    /* Its size when the latest statistics were taken, erring low. */
    uint64_t told_at_bytes;
    unsigned samples_at_size;
    unsigned samples_since_shrink;
    /* When its statistics last showed it swapping out, or 0. */
    double swapped_s;
    /* Windows counts its standby cache as free. */
    bool free_is_cache;
    /* Until when it is held against the agent's curve that a shrink hurt. */
    double doubted_until_s;
    /* Until when a fall in its working set is taken for a new phase, rather than a pause. */
    double asked_until_s;

    struct swing swing;
    struct host_view host;
    struct cross_check check;
    struct counter_estimator counters;
    struct recent_reloads recent;
    struct shrink_estimator shrinks;
    struct ghost_estimator ghosts;
};

/* Both return whether there is a new epoch. @size_bytes is the host's figure. */
bool evidence_add_report(struct evidence *evidence, const struct report *report,
                         uint64_t size_bytes, double now_s);
bool evidence_add_sample(struct evidence *evidence, const struct sample *sample,
                         uint64_t max_bytes);

void evidence_add_working_set(struct evidence *evidence, const struct working_set *set);
void evidence_add_alarm(struct evidence *evidence, const struct alarm *alarm, double now_s);

bool evidence_is_fresh(const struct evidence *evidence, double now_s);

/* Its size has stood for long enough that all sources speak of the same one. */
bool evidence_is_at_rest(const struct evidence *evidence);

/* It has waited far more in the latest epoch than before. */
bool evidence_stall_has_jumped(const struct evidence *evidence);

/* It has no agent, and its reads do not pass through QEMU's disks. */
bool evidence_hides_reads(const struct evidence *evidence);

/* Without a ghost queue, a guest can get much slower with no sign of it: if it already waits nearly
 * all the time, or if it hides its reads. */
bool evidence_hides_losses(const struct evidence *evidence);

/* To be called when a shrink from @size_bytes, where usual_waiting was @waiting, has slowed the
 * guest. Memory that seemed free or unused was not. */
void evidence_shrink_hurt(struct evidence *evidence, uint64_t size_bytes, double waiting);

/* To be called when a shrink cannot be judged, as when the guest falls silent. */
void evidence_doubt(struct evidence *evidence);

/* To be called when its agent is asked to look again. */
void evidence_expect_a_change(struct evidence *evidence);

static inline bool evidence_is_doubted(const struct evidence *evidence)
{
    return evidence->heard_s <= evidence->doubted_until_s;
}

/* The agent's latest, or NULL. */
const struct working_set *evidence_working_set(const struct evidence *evidence);

/* What it does not hold now, but keeps taking. */
uint64_t evidence_swing_bytes(const struct evidence *evidence);

/* Memory below this holds pages, or soon will. */
uint64_t evidence_filled_bytes(const struct evidence *evidence);

/* The same, or less where the host sees that the rest lies unused. No size above that is worth
 * anything, whatever another source says. */
uint64_t evidence_in_use_bytes(const struct evidence *evidence);

static inline bool evidence_is_capped(const struct evidence *evidence)
{
    return evidence_in_use_bytes(evidence) < evidence_filled_bytes(evidence);
}

/* The share of the latest epoch that was lost by being smaller than @size_bytes, at which size
 * usual_waiting was @waiting. @report is the one that gave the epoch, or NULL. */
double evidence_loss_since(const struct evidence *evidence, const struct report *report,
                           uint64_t size_bytes, double waiting);

/* A size that would have avoided all of that epoch's reloads, or UINT64_MAX if none is known. */
uint64_t evidence_size_without_loss(const struct evidence *evidence, const struct report *report);

/* The time in @report's epoch that the guest would not have lost at @size_bytes, as far as a ghost
 * queue tells. */
double evidence_lost_below_s(const struct evidence *evidence, const struct report *report,
                             uint64_t size_bytes);

/* A size that would have avoided each of the report's sampled reloads that @size_bytes would. */
uint64_t evidence_deepest_reload_below(const struct evidence *evidence, const struct report *report,
                                       uint64_t size_bytes);
