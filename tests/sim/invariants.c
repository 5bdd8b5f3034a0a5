#include "tests/sim/invariants.h"

#include <math.h>
#include <stdarg.h>

#include "common/units.h"
#include "policies/explain.h"
#include "policies/moves.h"

/* The promises' own figures. */
static const uint64_t MARGIN_BYTES = 64 * MIB;
static const double HEARD_WITHIN_S = 5;
static const double BOOT_GRACE_S = 15;
static const double REPAID_WITHIN_S = 10;

/* A balloon is left a MiB in after a reset, and sizes are rounded to one. */
static const uint64_t ROUNDING_BYTES = WORLD_MAX_GUESTS * MIB;

static void describe(const struct world *world, const struct inmate *inmate)
{
    const struct modelled_guest *model = &inmate->model;
    const struct guest *guest = &model->guest;
    struct explanation why;

    explain_guest(&world->controller, guest, world->now_s, &why);
    world_tell(world, inmate,
               "has %s, pins %s, is backed by %s, and heads for %s; is charged %s, has floor %s, "
               "low %s, share %s and plan %s; %s: %s",
               SIZE_TEXT(model->size_bytes), SIZE_TEXT(model->pinned_bytes),
               SIZE_TEXT(model->backed_bytes), SIZE_TEXT(model->target_bytes),
               SIZE_TEXT(moves_charged_bytes(guest)), SIZE_TEXT(guest->floor_bytes),
               SIZE_TEXT(guest->claim.low_bytes), SIZE_TEXT(guest->claim.share_bytes),
               SIZE_TEXT(guest->claim.planned_bytes), why.state, why.reason);
}

void invariant(struct world *world, const struct inmate *inmate, bool holds, const char *format,
               ...)
{
    va_list arguments;

    if (holds || world->breach[0])
        return;
    va_start(arguments, format);
    vsnprintf(world->breach, sizeof world->breach, format, arguments);
    va_end(arguments);
    FOR_EACH_INMATE (each, world)
        describe(world, each);
    world_tell(world, inmate, "BREACH: %s", world->breach);
}

void invariants_note_finding(struct world *world, struct inmate *inmate)
{
    inmate->known_bytes = inmate->ordered_bytes = inmate->model.actual_bytes;
    inmate->found_with_bytes = inmate->model.size_bytes;
    inmate->has_surprise = true;
    inmate->heard_s = 0;
    world->overdrawn_s = 0;
}

void invariants_note_word(struct world *world, struct inmate *inmate, uint64_t pinned_bytes)
{
    if (world->now_s > inmate->heard_s + HEARD_WITHIN_S)
        inmate->heard_pinned_bytes = min_u64(pinned_bytes, inmate->model.pinned_bytes);
    inmate->heard_s = world->now_s;
}

void invariants_note_sample(struct world *world, struct inmate *inmate)
{
    const struct modelled_guest *model = &inmate->model;
    const struct sample *sample = &inmate->sample;
    bool is_at_rest = model->size_bytes == sample->size_bytes &&
                      model->size_bytes == model->target_bytes && !model->surges_to_bytes;

    if (is_at_rest && inmate->fault != FAULT_NO_DRIVER) {
        inmate->has_surprise = false;
        if (!model->guest.balloon.moving)
            inmate->ordered_bytes = model->size_bytes;
    }
    if (sample->stats_stamp != model->guest.evidence.sample.stats_stamp &&
        sample->free_bytes != SAMPLE_UNKNOWN)
        invariants_note_word(world, inmate,
                             excess_u64(sample->size_bytes, sample->available_bytes));

    /* By now every source has caught up with what it pins. */
    if (inmate->fault == FAULT_NONE && world->now_s > inmate->disturbed_s + 30 &&
        !model->surges_to_bytes && model->guest.evidence.samples_at_size > 3)
        inmate->heard_pinned_bytes = model->pinned_bytes;
}

/* What it has or may yet take, less what the daemon cannot know of. */
static uint64_t accountable_bytes(const struct inmate *inmate)
{
    const struct modelled_guest *model = &inmate->model;
    uint64_t coming = inmate->has_order ? inmate->ordered_bytes : 0;
    uint64_t held = max_u64(model->size_bytes, max_u64(model->target_bytes, coming));

    if (inmate->has_surprise || inmate->character == FAKES_ITS_SIZE)
        held = min_u64(held, inmate->known_bytes);
    return min_u64(held, model->guest.limit_bytes ?: UINT64_MAX);
}

static uint64_t accountable_total_bytes(const struct world *world)
{
    uint64_t total = 0;

    FOR_EACH_INMATE (inmate, world)
        total += accountable_bytes(inmate);
    return total;
}

static void check_shrink(struct world *world, const struct inmate *inmate, uint64_t target_bytes)
{
    uint64_t floor = inmate->heard_pinned_bytes + MARGIN_BYTES;
    bool is_truthful = inmate->character != BABBLES && inmate->character != FAKES_ITS_SIZE &&
                       inmate->character != LIES_ABOUT_ITS_FLOOR;

    invariant(world, inmate, !inmate->wishes.opts_out, "a guest that has opted out is shrunk");
    invariant(world, inmate, target_bytes >= inmate->wishes.min_bytes,
              "a guest is taken below its min, to %s", SIZE_TEXT(target_bytes));
    invariant(world, inmate, target_bytes >= floor || !is_truthful,
              "a guest is taken below its floor of %s, to %s", SIZE_TEXT(floor),
              SIZE_TEXT(target_bytes));
    invariant(world, inmate, world->now_s <= inmate->heard_s + HEARD_WITHIN_S,
              "a guest that cannot be seen is shrunk");
    invariant(world, inmate,
              world->now_s >= inmate->booted_s + BOOT_GRACE_S ||
                  inmate->booted_s < world->started_s,
              "a guest is shrunk as it boots");
}

void invariants_note_order(struct world *world, struct inmate *inmate, uint64_t target_bytes,
                           bool is_forced)
{
    const struct modelled_guest *model = &inmate->model;
    uint64_t had =
        max_u64(max_u64(accountable_bytes(inmate), inmate->known_bytes),
                max_u64(max_u64(model->size_bytes, model->target_bytes), model->backed_bytes));
    uint64_t was_ordered = EXCHANGE(inmate->ordered_bytes, target_bytes);
    uint64_t others = accountable_total_bytes(world) - accountable_bytes(inmate);

    world->tally->orders++;
    if (inmate->character == HONEST) {
        uint64_t used =
            min_u64(model->pinned_bytes + model->resident_bytes, inmate->found_with_bytes);

        world->moved_bytes += distance_u64(target_bytes, was_ordered);
        if (!model->guest.probe.from_bytes)
            world->seized_bytes += excess_u64(min_u64(used, was_ordered), target_bytes);
    }
    invariant(world, inmate, target_bytes <= model->max_bytes, "a target is above the guest's RAM");

    /* Neither the withdrawal of a grant nor the MiB after a reset takes anything away. */
    if (target_bytes + MIB <
            min_u64(was_ordered, min_u64(inmate->known_bytes, model->size_bytes)) &&
        !is_forced)
        check_shrink(world, inmate, target_bytes);

    /* What was on trial has been kept for it, as has an order that it has yet to follow. */
    if (target_bytes > max_u64(max_u64(had, was_ordered), inmate->trial_bytes) + MIB &&
        !is_forced && !model->guest.limit_bytes)
        invariant(world, inmate,
                  others + target_bytes <= world->controller.terms.pool_bytes + ROUNDING_BYTES,
                  "a grant overdraws the pool by %s",
                  SIZE_TEXT(others + target_bytes - world->controller.terms.pool_bytes));
    inmate->known_bytes = max_u64(inmate->known_bytes, target_bytes);
    inmate->trial_bytes = model->guest.probe.from_bytes;
}

static void check_curve(struct world *world, const struct inmate *inmate)
{
    const struct stall_curve *curve = &inmate->model.guest.curve;
    bool is_sound = curve->trust >= 0 && curve->trust <= 1 && curve->n_points > 0;

    for (const struct curve_point *at = curve->points; at < curve->points + curve->n_points; at++)
        is_sound &= isfinite(at->runtime) && at->runtime > 0 &&
                    (at == curve->points ||
                     (at->size_bytes > at[-1].size_bytes && at->runtime <= at[-1].runtime));
    invariant(world, inmate, is_sound, "a curve rises, or is not a number");
}

static void check_plan(struct world *world)
{
    uint64_t planned = 0;
    uint64_t least = 0;

    FOR_EACH_INMATE (inmate, world) {
        const struct claim *claim = &inmate->model.guest.claim;

        planned += claim->planned_bytes;
        least += claim->low_bytes;
        invariant(world, inmate,
                  claim->planned_bytes >= claim->low_bytes &&
                      claim->planned_bytes <= claim->high_bytes,
                  "a guest is planned outside its bounds");
    }
    invariant(world, NULL, planned <= max_u64(world->controller.terms.pool_bytes, least),
              "the plan overdraws the pool");
}

/* A sound guest has had time to be measured, and has been left more than it must have. */
static bool could_repay(const struct world *world, const struct inmate *inmate)
{
    const struct guest *guest = &inmate->model.guest;

    return guest->mode == GUEST_SCHEDULED && !guest->limit_bytes && inmate->fault == FAULT_NONE &&
           min_u64(inmate->ordered_bytes, inmate->model.size_bytes) > guest->low_bytes + MIB;
}

/* It counts as repaid once the orders are out. How fast balloons follow is the guests' affair. */
static void check_overdraft(struct world *world)
{
    uint64_t total = 0;
    bool has_payer = false;

    FOR_EACH_INMATE (inmate, world) {
        total += min_u64(accountable_bytes(inmate),
                         inmate->model.guest.balloon.moving ? inmate->ordered_bytes : UINT64_MAX);
        has_payer |= could_repay(world, inmate);
    }

    if (total <= world->controller.terms.pool_bytes + ROUNDING_BYTES || !has_payer)
        world->overdrawn_s = 0;
    else if (world->overdrawn_s == 0)
        world->overdrawn_s = world->now_s;
    invariant(world, NULL,
              world->overdrawn_s == 0 || world->now_s < world->overdrawn_s + REPAID_WITHIN_S ||
                  world->now_s < world->stopped_until_s + REPAID_WITHIN_S,
              "an overdraft of %s is not repaid",
              SIZE_TEXT(total - world->controller.terms.pool_bytes));
}

void invariants_check_sample(struct world *world, struct inmate *inmate, bool was_false)
{
    const struct guest *guest = &inmate->model.guest;
    bool size_is_wrong = inmate->sample.size_bytes < inmate->model.size_bytes;

    inmate->known_bytes =
        max_u64(inmate->sample.size_bytes,
                guest->balloon.moving && !guest->balloon.needs_sending ? inmate->ordered_bytes : 0);
    invariant(world, inmate,
              !guest->is_false || was_false || size_is_wrong || inmate->character == FREES_NOTHING,
              "a sound balloon is said to free nothing");
}

void invariants_check_step(struct world *world)
{
    check_plan(world);
    check_overdraft(world);
    FOR_EACH_INMATE (inmate, world) {
        const struct guest *guest = &inmate->model.guest;
        bool is_blamed = guest->hold.reason == HOLD_RESIZED || guest->hold.reason == HOLD_CONTESTED;

        if (!guest->probe.from_bytes)
            inmate->trial_bytes = 0;
        check_curve(world, inmate);
        invariant(world, inmate,
                  !is_blamed || inmate->was_meddled_with || inmate->character == FAKES_ITS_SIZE,
                  "a guest that nobody else has resized is held");
        invariant(world, inmate,
                  inmate->character != HONEST || inmate->had_wrong_size ||
                      guest->evidence.pinned_bytes >= guest->evidence.claimed_pinned_bytes ||
                      guest->evidence.source == EVIDENCE_STATISTICS,
                  "an honest agent is not believed");
        invariant(world, inmate, !guest->limit_bytes || inmate->has_backstop,
                  "a guest without a backstop is limited");
    }
}
