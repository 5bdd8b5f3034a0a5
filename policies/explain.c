#include "policies/explain.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "common/numbers.h"
#include "common/units.h"
#include "common/util.h"
#include "policies/moves.h"

/* A guest is called starved when more memory would save it this much of its time. */
static const double STARVED_GAIN = 0.03;

PRINTF(3, 4) static void say(struct explanation *ret, const char *state, const char *format, ...)
{
    va_list arguments;

    ret->state = state;
    va_start(arguments, format);
    vsnprintf(ret->reason, sizeof ret->reason, format, arguments);
    va_end(arguments);
}

static void explain_hold(const struct controller *controller, const struct guest *guest,
                         double now_s, struct explanation *ret)
{
    const struct balloon *balloon = &guest->balloon;
    double left_s = hold_until_s(&guest->hold, controller->manual_hold_s) - now_s;

    if (guest->hold.reason == HOLD_CONTESTED)
        say(ret, "contested", "left alone: another program keeps resizing it; see aerostat doctor");
    else if (guest->hold.reason == HOLD_RELEASED)
        say(ret, "held", "released: it gets %s until it restarts, or aerostat resume",
            SIZE_TEXT(guest->high_bytes));
    else if (balloon_is_shrinking(balloon))
        say(ret, "held",
            "held, but not above its max, nor at the cost of what another guest is owed");
    else if (balloon->moving && balloon->target_bytes <= guest->low_bytes)
        say(ret, "held", "held, but not below its min or its floor");
    else if (guest->hold.reason == HOLD_PAUSED)
        say(ret, "held", "left at this size until aerostat resume");
    else if (isinf(left_s))
        say(ret, "held", "resized by somebody else, so left until aerostat resume");
    else
        say(ret, "held", "resized by somebody else, so left for %s, or until aerostat resume",
            DURATION_TEXT(left_s));
}

/* A balloon is given up between two steps, before the mode says so. */
static bool is_stuck(const struct guest *guest, double now_s)
{
    bool was_movable = guest_may_shrink(guest);

    return guest->mode == GUEST_STUCK || (was_movable && guest_is_stuck(guest, now_s));
}

static void explain_unscheduled(const struct guest *guest, double now_s, struct explanation *ret)
{
    if (guest->mode == GUEST_UNMANAGED)
        say(ret, "unmanaged", "left alone: %s", guest->obstacle);
    else if (guest->mode == GUEST_PAUSED)
        say(ret, "paused", "left alone while it is paused");
    else if (guest->mode == GUEST_EXEMPT)
        say(ret, "opted-out", "left alone: its policy says managed=no");
    else if (is_stuck(guest, now_s) && guest->pulse.is_unloaded)
        say(ret, "stuck", "its balloon driver has been unloaded, so it has all its memory");
    else if (is_stuck(guest, now_s) && (guest->is_false || now_s < guest->false_until_s))
        say(ret, "stuck", "its balloon freed nothing on the host, so it counts as having %s",
            SIZE_TEXT(guest->balloon.committed_bytes));
    else if (is_stuck(guest, now_s))
        say(ret, "stuck", "its balloon stopped short of the target; trying again in %.0f s",
            guest->balloon.stuck_until_s - now_s);
    else if (guest->mode == GUEST_WARMING_UP)
        say(ret, "warming-up",
            guest->booting ? "not shrunk until it has booted"
                           : "not shrunk until it has been measured");
    else if (!guest_answers(guest, now_s))
        say(ret, "unseen", "not shrunk: its QEMU does not answer, or cannot be reached");
    else if (guest->undo_bytes)
        say(ret, "unseen", "fell silent after a shrink, so it gets %s back",
            SIZE_TEXT(guest->undo_bytes));
    else
        say(ret, "unseen", "not shrunk: no agent reports, and its balloon gives no statistics");
}

static void explain_starved(const struct controller *controller, const struct guest *guest,
                            double best_runtime, struct explanation *ret)
{
    uint64_t enough = stall_curve_size_for(&guest->curve, best_runtime * 1.01);
    const char *outlook = "the others need their memory more";

    if (guest->balloon.target_bytes >= guest->high_bytes)
        outlook = "its policy's max allows no more";
    else if (guest->balloon.moving && !moves_guest_is_waiting(guest))
        outlook = "it is getting more";
    else if (guest->claim.high_bytes <= guest->claim.planned_bytes &&
             !moves_guest_is_waiting(guest))
        outlook = "that is within its max_slowdown";
    else if (moves_guest_is_waiting(guest))
        outlook = controller->dry_run || controller->is_paused ? "it would be given more"
                                                               : "memory is being freed for it";
    else if (!controller->policy->keeps_guarantee)
        outlook = "the policy gives it no more";

    say(ret, "starved", "%s %.2fx as fast with %s; %s",
        guest->evidence.source == EVIDENCE_AGENT_PROBES ? "would run" : "might run",
        1 / best_runtime, SIZE_TEXT(enough), outlook);
}

static void explain_content(const struct controller *controller, const struct guest *guest,
                            struct explanation *ret)
{
    uint64_t size = guest->balloon.target_bytes;
    bool is_calm = guest->evidence.usual_waiting < STARVED_GAIN;

    if (guest->claim.planned_bytes + size / 16 < size)
        say(ret, "donor", "more would gain it nothing, and the plan has it at %s",
            SIZE_TEXT(guest->claim.planned_bytes));
    else if (size >= guest->max_bytes)
        say(ret, "steady", "has its maximum");
    else if (size >= guest->high_bytes && guest->wishes.max_bytes >= guest->floor_bytes)
        say(ret, "steady", "at its policy's max");
    else if (size <= guest->wishes.min_bytes + size / 64)
        say(ret, "steady", "at its policy's min");
    else if (guest->headroom_bytes && size > guest->floor_bytes &&
             size <= guest->low_bytes + size / 64)
        say(ret, "steady", "at its floor, with %s to grow as fast as it has before",
            SIZE_TEXT(excess_u64(size, guest->floor_bytes)));
    else if (size <= guest->floor_bytes + size / 64)
        say(ret, "steady", "at its floor: it cannot give up %s",
            SIZE_TEXT(guest->evidence.pinned_bytes));
    else if (controller->goal != GOAL_PERFORMANCE && is_calm)
        say(ret, "steady", "has what it needs to stay within its max_slowdown");
    else if (is_calm)
        say(ret, "steady", "more memory would not make it faster");
    else if (stall_curve_runtime_at(&guest->curve, guest->evidence.held_bytes) > 1 + STARVED_GAIN)
        say(ret, "refilling", "has enough now, and is reading its pages back in");
    else
        say(ret, "steady", "waits for its disks, but more memory would not help");
}

static const char *why_it_shrinks(const struct controller *controller, const struct guest *guest)
{
    if (guest->balloon.target_bytes >= guest->high_bytes)
        return "it is above its policy's max";
    if (guest->balloon.target_bytes >= guest->evidence.held_bytes)
        return "giving up free memory";
    return controller->reserved_bytes ? "making room for a guest that is about to start"
                                      : "the pool is overdrawn, or another guest is owed memory";
}

static void explain_scheduled(const struct controller *controller, const struct guest *guest,
                              struct explanation *ret)
{
    const struct balloon *balloon = &guest->balloon;
    double best_runtime = stall_curve_runtime_at(&guest->curve, guest->max_bytes);

    if (guest->probe.from_bytes)
        say(ret, "probing", "trying it with %s less, which it gets back if it slows down",
            SIZE_TEXT(guest->probe.from_bytes - balloon->target_bytes));
    else if (balloon_is_shrinking(balloon))
        say(ret, "shrinking", "%s", why_it_shrinks(controller, guest));
    else if (balloon->moving && balloon->target_bytes <= guest->low_bytes)
        say(ret, "growing", "it is below its %s",
            guest->wishes.min_bytes + MIB > guest->low_bytes ? "policy's min" : "floor");
    else if (balloon->moving && guest->probe.failed_s >= balloon->asked_s && balloon->asked_s > 0)
        say(ret, "growing", "gets back what was on trial");
    else if (best_runtime < 1 - STARVED_GAIN)
        explain_starved(controller, guest, best_runtime, ret);
    else if (balloon->moving)
        say(ret, "growing", "taking up memory that has come free");
    else
        explain_content(controller, guest, ret);
}

static void explain_evidence(const struct evidence *evidence, char *text, size_t size)
{
    bool has_agent = evidence->source != EVIDENCE_STATISTICS;

    if (has_agent && evidence->pinned_bytes < evidence->claimed_pinned_bytes)
        snprintf(text, size, " (its agent claims a floor that its statistics do not bear out)");
    else if (evidence_is_capped(evidence))
        snprintf(text, size, " (%sthe host sees it use at most %s)",
                 has_agent && evidence->usual_waiting > STARVED_GAIN ? "its agent claims more, but "
                                                                     : "",
                 SIZE_TEXT(evidence_in_use_bytes(evidence)));
    else if (evidence->source != EVIDENCE_AGENT_PROBES)
        snprintf(text, size, " (less sure: %s)",
                 has_agent ? "its agent has no probes" : "no agent");
    else if (evidence->check.stall_is_unconfirmed)
        snprintf(text, size, " (less sure: its disks do not show the reloads)");
}

void explain_guest(const struct controller *controller, const struct guest *guest, double now_s,
                   struct explanation *ret)
{
    if (guest->limit_bytes) {
        say(ret, "limited", "it ignores its balloon, so the host keeps %s of it and swaps the rest",
            SIZE_TEXT(guest->limit_bytes));
        return;
    }
    if (guest->hold.reason != HOLD_NONE && guest->mode != GUEST_UNMANAGED &&
        guest->mode != GUEST_PAUSED && !guest->wishes.opts_out) {
        explain_hold(controller, guest, now_s, ret);
        return;
    }
    if (guest->mode != GUEST_SCHEDULED || is_stuck(guest, now_s)) {
        explain_unscheduled(guest, now_s, ret);
        return;
    }

    explain_scheduled(controller, guest, ret);

    size_t used = strlen(ret->reason);
    explain_evidence(&guest->evidence, ret->reason + used, sizeof ret->reason - used);
}

const char *explain_source(enum evidence_source source)
{
    static const char *const NAMES[] = {
        [EVIDENCE_NONE] = "none",
        [EVIDENCE_STATISTICS] = "statistics",
        [EVIDENCE_AGENT_COUNTERS] = "agent-counters",
        [EVIDENCE_AGENT_PROBES] = "agent",
    };
    return NAMES[source];
}
