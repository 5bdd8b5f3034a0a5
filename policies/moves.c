#include "policies/moves.h"

#include "common/units.h"
#include "model/evidence_costs.h"
#include "policies/boot.h"

static const double WORTHWHILE_GAIN = 0.005;

/* Shares of a guest's size. Levelling free memory gains nothing that can be measured, so it is
 * done only in large steps. */
static const double SMALLEST_MOVE = 1.0 / 256;
static const double SMALLEST_LEVELLING = 1.0 / 16;

/* About a second of inflating, so that a guest is looked at again before much can go wrong. */
static const uint64_t LARGEST_SHRINK_BYTES = GIB;

/* A guest that probes have left short of its guarantee for this long gets it without them. So a
 * neighbour cannot keep more than its share by failing every probe. */
static const double GUARANTEE_DUE_IN_S = 20;

/* While a guest fills a grant and still waits, its curve has yet to show what the grant is worth.
 */
static const double GRANT_FILLS_IN_S = 12;
static const double STILL_WAITING = 0.03;

/* Each change of a limit sets the host swapping. */
static const double SMALLEST_LIMIT_CHANGE = 1.0 / 64;

#define FOR_EACH_GUEST(guest, round)                                                               \
    for (struct guest *const *at_ = (round)->guests, *(guest);                                     \
         at_ < (round)->guests + (round)->n_guests && ((guest) = *at_); at_++)

static uint64_t target(const struct guest *guest)
{
    return guest->balloon.target_bytes;
}

uint64_t moves_charged_bytes(const struct guest *guest)
{
    if (guest->mode == GUEST_UNMANAGED)
        return guest->max_bytes;
    if (guest->limit_bytes)
        return clamp_u64(residency_in_ram_bytes(&guest->residency), guest->limit_bytes,
                         guest->balloon.committed_bytes);
    return max_u64(guest->balloon.committed_bytes, guest->probe.from_bytes);
}

uint64_t moves_free_bytes(uint64_t pool_bytes, struct guest *const *guests, size_t n_guests)
{
    uint64_t charged = 0;

    for (size_t i = 0; i < n_guests; i++)
        charged += moves_charged_bytes(guests[i]);
    return excess_u64(pool_bytes, charged);
}

static uint64_t free_bytes(const struct round *round)
{
    return moves_free_bytes(round->pool_bytes, round->guests, round->n_guests);
}

/* What it has above the plan, and can be asked for. */
static uint64_t surplus(const struct guest *guest)
{
    uint64_t kept = guest->claim.planned_bytes + boot_nudge_bytes(guest);

    return guest->claim.is_limitable ? 0 : excess_u64(target(guest), kept);
}

/* What it has only asked for is no debt, above its share. It gets that as probes free it. */
static uint64_t undisputed(const struct guest *guest)
{
    const struct claim *claim = &guest->claim;

    if (claim->is_limitable)
        return clamp_u64(guest->limit_bytes ?: UINT64_MAX, claim->share_bytes, claim->low_bytes);
    if (guest->mode == GUEST_SCHEDULED)
        return clamp_u64(claim->share_bytes, guest->firm_bytes, claim->low_bytes);
    return claim->low_bytes;
}

static bool is_overdue(const struct round *round, const struct guest *guest)
{
    return guest->due_s > 0 && round->now_s >= guest->due_s;
}

/* What the guest must have, whatever that costs the others. */
static uint64_t due(const struct round *round, const struct guest *guest)
{
    return is_overdue(round, guest) ? min_u64(guest->claim.owed_bytes, guest->claim.planned_bytes)
                                    : undisputed(guest);
}

bool moves_guest_is_waiting(const struct guest *guest)
{
    uint64_t planned = guest->claim.planned_bytes;

    return planned > scale_u64(target(guest), 1 + SMALLEST_LEVELLING) ||
           (planned > target(guest) &&
            stall_curve_runtime_at(&guest->curve, planned) < 1 - WORTHWHILE_GAIN);
}

/* A shortfall that follows a shrink shows that the curve was wrong, and is put right at once. */
static bool was_just_shrunk(const struct round *round, const struct guest *guest)
{
    return !guest->probe.from_bytes && guest->balloon.shrunk_from_bytes > target(guest) &&
           round->now_s < guest->balloon.shrunk_s + GUARANTEE_DUE_IN_S / 2;
}

static void track_shortfall(const struct round *round, struct guest *guest)
{
    /* On a steep curve even the smallest move can be part of the guarantee. */
    uint64_t slack = round->has_guarantee ? 0 : scale_u64(target(guest), SMALLEST_MOVE);

    if (target(guest) + slack >= guest->claim.owed_bytes) {
        guest->due_s = 0;
    } else if (round->has_guarantee && !round->is_urgent && !is_overdue(round, guest) &&
               was_just_shrunk(round, guest)) {
        probe_regret(&guest->probe, guest->claim.owed_bytes, target(guest), round->now_s);
        guest->due_s = round->now_s;
    } else if (round->is_urgent || guest->setback.owed_bytes > 0) {
        guest->due_s = round->now_s;
    } else if (guest->due_s == 0 && (round->has_guarantee || moves_guest_is_waiting(guest))) {
        guest->due_s = round->now_s + GUARANTEE_DUE_IN_S;
    }
}

/* A max is an order, so what lies above it is not on trial. */
static void keep_below_max(const struct round *round, struct guest *guest)
{
    uint64_t size = max_u64(target(guest), guest->probe.from_bytes);

    if (!guest_may_shrink(guest) || size <= guest->high_bytes)
        return;

    guest->probe.from_bytes = target(guest) < guest->high_bytes ? guest->high_bytes : 0;
    if (target(guest) > guest->high_bytes && guest->balloon.size_bytes < size + MIB)
        balloon_set_target(&guest->balloon,
                           max_u64(guest->high_bytes, excess_u64(size, LARGEST_SHRINK_BYTES)),
                           round->now_s);
}

/* Under a limit its balloon costs the pool nothing. So it gets its floor, and is asked to shrink
 * whenever it may be, which is its way out. */
static void move_limited_balloon(const struct round *round, struct guest *guest)
{
    uint64_t size =
        max_u64(guest->firm_bytes, balloon_round_down(&guest->balloon, guest->limit_bytes));

    if (guest->mode != GUEST_PAUSED && guest->mode != GUEST_EXEMPT &&
        (target(guest) < guest->firm_bytes || (guest_may_shrink(guest) && target(guest) > size)))
        balloon_set_target(&guest->balloon, size, round->now_s);
}

/* A limit falls at once. To raise it is a grant. */
static void move_limits(const struct round *round)
{
    uint64_t available = free_bytes(round);

    FOR_EACH_GUEST (guest, round) {
        uint64_t held = guest->balloon.committed_bytes;
        uint64_t limit = guest->limit_bytes ?: held;
        uint64_t next = min_u64(guest->claim.low_bytes, limit + available);

        if (!guest->claim.is_limitable || next >= held)
            guest->limit_bytes = 0;
        else if (distance_u64(next, limit) > scale_u64(limit, SMALLEST_LIMIT_CHANGE) ||
                 (next < limit && available == 0))
            guest->limit_bytes = next / MIB * MIB;
        if (guest->limit_bytes && guest->limit_bytes < limit)
            guest->limited_s = round->now_s;
        available = excess_u64(available, excess_u64(guest->limit_bytes ?: held, limit));
        if (guest->limit_bytes)
            move_limited_balloon(round, guest);
    }
}

/* Takes what is owed without probing, from those that the plan wants smaller. Returns whether
 * anything was owed. */
static bool repay(const struct round *round)
{
    uint64_t promised = 0;
    uint64_t in_probes = 0;
    uint64_t takeable = 0;

    FOR_EACH_GUEST (guest, round) {
        uint64_t kept = guest->claim.is_limitable ? undisputed(guest)
                                                  : max_u64(target(guest), due(round, guest));

        promised += kept;
        in_probes += excess_u64(guest->probe.from_bytes, kept);
        takeable += surplus(guest);
    }
    if (promised + in_probes <= round->pool_bytes)
        return false;

    uint64_t owed = min_u64(excess_u64(promised, round->pool_bytes), takeable);
    FOR_EACH_GUEST (guest, round) {
        guest->probe.from_bytes = 0;
        if (owed > 0 && surplus(guest) > 0) {
            uint64_t part = scale_u64(surplus(guest), (double)owed / (double)takeable) + 1;
            uint64_t size = balloon_round_down(&guest->balloon, excess_u64(target(guest), part));
            balloon_set_target(&guest->balloon, max_u64(size, guest->claim.planned_bytes),
                               round->now_s);
            guest->balloon.is_debt = true;
        }
    }
    return true;
}

static uint64_t lowest_step_from(const struct guest *guest, uint64_t size_bytes)
{
    return balloon_round_up(&guest->balloon, max_u64(guest->claim.planned_bytes,
                                                     excess_u64(size_bytes, LARGEST_SHRINK_BYTES)));
}

/* What is on trial would hold up a large move, so it becomes a part of that. */
static void deepen_probe(const struct round *round, struct guest *guest)
{
    uint64_t known = min_u64(evidence_sure_from_bytes(&guest->evidence), target(guest));
    uint64_t sure = max_u64(balloon_round_up(&guest->balloon, known),
                            lowest_step_from(guest, guest->probe.from_bytes));

    if (sure < target(guest) && probe_is_outgrown(&guest->probe, target(guest) - sure))
        guest_begin_probe(guest, sure, round->now_s);
}

/* Without a ghost queue, taking a grant back is how its worth is learnt. */
static bool is_filling_grant(const struct round *round, const struct guest *guest)
{
    return guest->evidence.source == EVIDENCE_AGENT_PROBES &&
           guest->evidence.usual_waiting > STILL_WAITING &&
           round->now_s < guest->balloon.grown_s + GRANT_FILLS_IN_S;
}

static void shrink(const struct round *round, struct guest *guest, bool is_awaited)
{
    uint64_t size = target(guest);
    uint64_t goal = guest->claim.planned_bytes;
    uint64_t lowest = lowest_step_from(guest, size);
    uint64_t smallest = scale_u64(size, is_awaited ? SMALLEST_MOVE : SMALLEST_LEVELLING);
    if (guest->mode != GUEST_SCHEDULED || guest->balloon.moving || guest->limit_bytes ||
        goal + smallest > size || is_filling_grant(round, guest))
        return;

    /* It has yet to show that it came through the last shrink. */
    if (guest->epoch_s <= guest->balloon.shrunk_s)
        return;

    if (guest->probe.from_bytes) {
        if (is_awaited)
            deepen_probe(round, guest);
        return;
    }

    /* Where only the host gains, there is no hurry. */
    bool is_wary = round->host_is_waiting || evidence_is_doubted(&guest->evidence) ||
                   evidence_nears_programs(&guest->evidence, lowest);
    uint64_t step = probe_step_bytes(&guest->probe, size, is_wary, round->now_s);
    uint64_t filled = balloon_round_up(&guest->balloon, evidence_filled_bytes(&guest->evidence));
    bool has_free = filled + smallest <= size;

    /* As far as the curve is known it is followed in one step, unless one has just been undone. */
    if (step > 0 && guest->probe.failures == 0)
        step = max_u64(step, excess_u64(size, evidence_sure_from_bytes(&guest->evidence)));

    /* That free memory went well says little about the rest. */
    if (has_free)
        guest->probe.successes = 0;

    /* A little free memory is not worth an epoch of its own. */
    bool is_trifle = is_awaited && size - filled < min_u64(step, size - lowest) / 4;

    /* Statistics can call cache free, so without an agent free memory is on trial too. */
    if (has_free && !is_trifle && guest->evidence.source != EVIDENCE_STATISTICS)
        balloon_set_target(&guest->balloon, max_u64(lowest, filled), round->now_s);
    else if ((has_free || is_awaited) && step >= MIB)
        guest_begin_probe(guest, max_u64(lowest, balloon_round_up(&guest->balloon, size - step)),
                          round->now_s);
}

/* Growth that has just been withdrawn is still charged, but is not offered again. */
static bool has_declined(const struct guest *guest)
{
    const struct balloon *balloon = &guest->balloon;
    uint64_t wanted = max_u64(guest->firm_bytes, max_u64(guest->undo_bytes, guest->recalled_bytes));

    return !guest_may_shrink(guest) && !guest->is_false &&
           target(guest) >= max_u64(balloon->size_bytes, wanted) &&
           guest->claim.planned_bytes <= balloon->committed_bytes;
}

static bool can_grow(const struct guest *guest)
{
    return !has_declined(guest) && !(guest->boot.defined_bytes && guest->mode == GUEST_UNSEEN) &&
           guest->mode != GUEST_UNMANAGED && guest->mode != GUEST_PAUSED &&
           guest->mode != GUEST_EXEMPT && !guest->limit_bytes;
}

/* What is charged to a guest is its own to take back, unless that rests on a doubt, or
 * on growth that it has not followed. */
static uint64_t own_bytes(const struct guest *guest)
{
    if ((guest->residency.kept_bytes || guest->mode == GUEST_STUCK) && !guest->is_false)
        return max_u64(max_u64(target(guest), guest->balloon.size_bytes), guest->probe.from_bytes);
    return moves_charged_bytes(guest);
}

/* Raises targets towards @goal, each by the same part of the way if there is not enough. */
static void grant(const struct round *round,
                  uint64_t (*goal)(const struct round *, const struct guest *), double smallest)
{
    uint64_t available = free_bytes(round);
    uint64_t wanted = 0;

    FOR_EACH_GUEST (guest, round)
        wanted += can_grow(guest) ? excess_u64(goal(round, guest), own_bytes(guest)) : 0;

    FOR_EACH_GUEST (guest, round) {
        uint64_t size = goal(round, guest);
        if (!can_grow(guest) || size <= target(guest))
            continue;

        uint64_t lacking = excess_u64(size, own_bytes(guest));
        if (wanted > available && lacking > 0)
            size = own_bytes(guest) + scale_u64(lacking, (double)available / (double)wanted);
        if (size != guest->claim.low_bytes && size != guest->high_bytes)
            size = balloon_round_down(&guest->balloon, size);

        bool is_large = size >= target(guest) + scale_u64(target(guest), smallest);
        if (size > target(guest) && (is_large || size == guest->high_bytes)) {
            if (guest->probe.from_bytes)
                probe_fail(&guest->probe, round->now_s);
            balloon_set_target(&guest->balloon, size, round->now_s);
        }
    }
}

/* A probe is left to reach its verdict, whatever the plan makes of its first epochs. */
static uint64_t planned_unless_probed(const struct round *round, const struct guest *guest)
{
    return guest->probe.from_bytes ? 0 : guest->claim.planned_bytes;
}

static uint64_t guaranteed(const struct round *round, const struct guest *guest)
{
    return min_u64(guest->claim.guaranteed_bytes, planned_unless_probed(round, guest));
}

/* A probe that an earlier daemon began has no verdict. */
static uint64_t recalled(const struct round *round, const struct guest *guest)
{
    return min_u64(guest->recalled_bytes, guest->high_bytes);
}

/* Without a working set, nothing foresees a cliff among the pages that it holds. */
static bool is_probed_blindly(const struct guest *guest)
{
    return !evidence_working_set(&guest->evidence) &&
           target(guest) < evidence_in_use_bytes(&guest->evidence);
}

void moves_make(const struct round *round)
{
    bool is_awaited = free_bytes(round) < round->for_surges_bytes / 4 * 3;
    bool has_recalled = false;

    move_limits(round);
    FOR_EACH_GUEST (guest, round) {
        track_shortfall(round, guest);
        if (!round->only_grants)
            keep_below_max(round, guest);

        /* What is on trial is the first to go back, and costs nobody else anything. */
        is_awaited |=
            guest->claim.planned_bytes > guest->probe.from_bytes && moves_guest_is_waiting(guest);
        has_recalled |= guest->recalled_bytes > 0;
    }

    FOR_EACH_GUEST (guest, round)
        guest->probe.is_patient = guest->probe.from_bytes && round->host_is_waiting &&
                                  !is_awaited && is_probed_blindly(guest);

    if (!round->only_grants && !repay(round))
        FOR_EACH_GUEST (guest, round)
            shrink(round, guest, is_awaited || round->host_is_waiting);

    grant(round, due, 0);
    if (has_recalled)
        grant(round, recalled, 0);
    grant(round, guaranteed, SMALLEST_MOVE);
    grant(round, planned_unless_probed, SMALLEST_MOVE);
    FOR_EACH_GUEST (guest, round)
        guest->recalled_bytes = 0;
}
