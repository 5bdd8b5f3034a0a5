#include "policies/boot.h"

#include "common/units.h"
#include "common/util.h"

/* After a reset QEMU reports the old size until the guest writes a new one, which its driver does
 * only when it has something to do. */
static const uint64_t RESET_BALLOON_BYTES = MIB;
static const uint64_t LARGEST_PAGE_BYTES = 64 * KIB;

void boot_note_reset(struct guest *guest, double now_s)
{
    uint64_t whole_bytes = guest->max_bytes - RESET_BALLOON_BYTES;
    bool was_whole =
        guest->balloon.size_bytes >= guest->max_bytes || guest->balloon.steps.step_bytes;

    if (guest->mode == GUEST_UNSEEN && guest->floor_bytes == 0 && !was_whole &&
        !guest->boot.stale_bytes)
        guest->boot.defined_bytes = guest->balloon.size_bytes;
    guest->evidence = (struct evidence){0};
    guest->probe = (struct probe){0};
    guest->arrears = (struct arrears){0};
    guest->setback = (struct setback){0};
    guest->pulse = (struct pulse){0};
    guest->arrived_s = now_s;
    guest->booting = true;
    guest->mode = GUEST_WARMING_UP;
    guest->warm_s = 0;
    guest->floor_bytes = 0;
    guest->heard_at_bytes = 0;
    guest->active_bytes = 0;
    guest->recalled_bytes = 0;
    guest->boot.keeps_old_target = guest_is_exempt(guest);
    guest->boot.was_just_reset =
        !guest->balloon.steps.step_bytes && !guest->obstacle && !guest->boot.keeps_old_target;
    guest->boot.stale_bytes = guest->boot.stale_bytes ?: was_whole ? 0 : guest->balloon.size_bytes;
    balloon_init(&guest->balloon, guest->boot.stale_bytes ? whole_bytes : guest->max_bytes);
    if (guest->boot.keeps_old_target)
        return;

    /* The old target survives the reset, and would squeeze the guest in the middle of its boot. */
    guest->hold = (struct hold){0};
    if (!guest->obstacle)
        balloon_set_target(&guest->balloon, guest->balloon.size_bytes, now_s);
}

void boot_doubt_size(struct guest *guest, uint64_t stale_bytes)
{
    if (stale_bytes != guest->balloon.size_bytes)
        return;

    guest->boot.stale_bytes = stale_bytes;
    balloon_init(&guest->balloon, guest->max_bytes - RESET_BALLOON_BYTES);
}

void boot_leave_whole(struct guest *guest, uint64_t defined_bytes, double now_s)
{
    if (guest->obstacle || guest_is_exempt(guest))
        return;

    guest->boot.defined_bytes = defined_bytes < guest->max_bytes ? defined_bytes : 0;
    balloon_init(&guest->balloon, guest->max_bytes);
    balloon_set_target(&guest->balloon, guest->max_bytes, now_s);
}

void boot_follow_dimm(struct guest *guest, uint64_t was_max_bytes)
{
    if (guest->boot.stale_bytes) {
        guest->boot.stale_bytes =
            excess_u64(guest->boot.stale_bytes + guest->max_bytes, was_max_bytes);
        balloon_init(&guest->balloon, guest->max_bytes - RESET_BALLOON_BYTES);
    }
}

uint64_t boot_true_size(struct guest *guest, uint64_t reported_bytes, double now_s)
{
    /* Its balloon may have moved since the last sample before the reset. */
    if (EXCHANGE(guest->boot.was_just_reset, false) && reported_bytes < guest->max_bytes &&
        !EXCHANGE(guest->boot.stale_bytes, reported_bytes))
        balloon_set_target(&guest->balloon, guest->max_bytes - RESET_BALLOON_BYTES, now_s);

    /* Its arrival at that very size would not show. */
    if (reported_bytes == guest->boot.stale_bytes &&
        reported_bytes == guest->balloon.target_bytes &&
        reported_bytes < guest->max_bytes - RESET_BALLOON_BYTES)
        balloon_set_target(&guest->balloon, reported_bytes + LARGEST_PAGE_BYTES, now_s);

    if (guest->boot.stale_bytes && reported_bytes == guest->boot.stale_bytes &&
        (!guest->boot.keeps_old_target || guest->evidence.epochs == 0))
        return max_u64(guest->balloon.target_bytes, guest->max_bytes - RESET_BALLOON_BYTES);

    guest->boot.stale_bytes = 0;
    return min_u64(reported_bytes, guest->max_bytes);
}

uint64_t boot_nudge_bytes(const struct guest *guest)
{
    uint64_t stale = guest->boot.stale_bytes;

    return stale && guest->balloon.target_bytes == stale + LARGEST_PAGE_BYTES ? LARGEST_PAGE_BYTES
                                                                              : 0;
}

void boot_take_back_room(struct guest *guest, double now_s)
{
    if (guest->mode == GUEST_WARMING_UP && guest->evidence.epochs == 0)
        return;

    struct balloon *balloon = &guest->balloon;
    uint64_t size = max_u64(guest->boot.defined_bytes, guest->wishes.min_bytes);
    bool is_mute = guest->mode == GUEST_UNSEEN && guest->evidence.source == EVIDENCE_NONE &&
                   guest_answers(guest, now_s) && guest->hold.reason == HOLD_NONE;

    if (is_mute && guest->boot.defined_bytes && size < balloon->target_bytes &&
        balloon->times_stuck == 0)
        balloon_set_target(balloon, size, now_s);
    else if (!is_mute || !balloon->moving)
        guest->boot.defined_bytes = 0;
}
