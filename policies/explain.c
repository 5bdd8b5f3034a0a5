#include "policies/explain.h"

#include <stdarg.h>
#include <string.h>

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

static void explain_held(const struct guest *guest, double now_s, struct explanation *ret)
{
    if (guest->mode == GUEST_UNMANAGED)
        say(ret, "unmanaged", "left alone: %s", guest->obstacle);
    else if (guest->mode == GUEST_PAUSED)
        say(ret, "paused", "left alone while it is paused");
    else if (guest->mode == GUEST_STUCK)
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

    if (moves_guest_is_waiting(guest))
        outlook = controller->dry_run ? "it would be given more" : "memory is being freed for it";

    say(ret, "starved", "%s %.2fx as fast with %s; %s",
        guest->evidence.source == EVIDENCE_AGENT_PROBES ? "would run" : "might run",
        1 / best_runtime, SIZE_TEXT(enough), outlook);
}

static void explain_content(const struct guest *guest, struct explanation *ret)
{
    uint64_t size = guest->balloon.target_bytes;
    double lost = 100 * guest->evidence.usual_waiting;

    if (guest->claim.planned_bytes + size / 16 < size)
        say(ret, "donor", "more would gain it nothing, and the plan has it at %s",
            SIZE_TEXT(guest->claim.planned_bytes));
    else if (size >= guest->max_bytes)
        say(ret, "steady", "has its maximum");
    else if (size <= guest->floor_bytes + size / 64)
        say(ret, "steady", "at its floor: it cannot give up %s",
            SIZE_TEXT(guest->evidence.pinned_bytes));
    else if (lost < 100 * STARVED_GAIN)
        say(ret, "steady", "more memory would not make it faster");
    else if (stall_curve_runtime_at(&guest->curve, guest->evidence.held_bytes) > 1 + STARVED_GAIN)
        say(ret, "refilling", "has enough now, and is reading its pages back in");
    else
        say(ret, "steady", "waits for its disks, but more memory would not help");
}

static void explain_scheduled(const struct controller *controller, const struct guest *guest,
                              struct explanation *ret)
{
    const struct balloon *balloon = &guest->balloon;
    double best_runtime = stall_curve_runtime_at(&guest->curve, guest->max_bytes);

    if (guest->probe.from_bytes)
        say(ret, "probing", "trying it with %s less, which it gets back if it slows down",
            SIZE_TEXT(guest->probe.from_bytes - balloon->target_bytes));
    else if (balloon->moving && balloon->target_bytes < balloon->size_bytes)
        say(ret, "shrinking", "%s",
            balloon->target_bytes < guest->evidence.held_bytes ? "the pool is overdrawn"
                                                               : "giving up free memory");
    else if (best_runtime < 1 - STARVED_GAIN)
        explain_starved(controller, guest, best_runtime, ret);
    else if (balloon->moving)
        say(ret, "growing", "taking up memory that has come free");
    else
        explain_content(guest, ret);
}

static void explain_evidence(const struct evidence *evidence, char *text, size_t size)
{
    bool has_agent = evidence->source != EVIDENCE_STATISTICS;

    if (evidence_is_capped(evidence))
        snprintf(text, size, " (%sthe host sees it use at most %s)",
                 has_agent && evidence->usual_waiting > STARVED_GAIN ? "its agent claims more, but "
                                                                     : "",
                 SIZE_TEXT(evidence_in_use_bytes(evidence)));
    else if (evidence->source != EVIDENCE_AGENT_PROBES)
        snprintf(text, size, " (less sure: %s)",
                 has_agent ? "its agent has no probes" : "no agent");
}

void explain_guest(const struct controller *controller, const struct guest *guest, double now_s,
                   struct explanation *ret)
{
    if (guest->mode != GUEST_SCHEDULED) {
        explain_held(guest, now_s, ret);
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
