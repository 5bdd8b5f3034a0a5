#include "policies/looks.h"

#include "common/util.h"

/* What more than its planned size would save a guest, as it begins and ceases to lack. */
static const double LARGE_GAIN = 0.1;
static const double SMALL_GAIN = 0.02;

/* Each burst replaces about half of what an agent remembers. */
enum { LOOKS_IN_A_ROW = 4 };
static const double LOOKS_APART_S = 3;
static const double ROWS_APART_S = 30;

/* Returns whether that has changed. */
static bool find_lack(struct guest *guest)
{
    double gain = 1 - stall_curve_runtime_at(&guest->curve, guest->high_bytes) /
                          stall_curve_runtime_at(&guest->curve, guest->claim.planned_bytes);
    bool is_lacking =
        guest->mode == GUEST_SCHEDULED && gain > (guest->is_lacking ? SMALL_GAIN : LARGE_GAIN);

    return EXCHANGE(guest->is_lacking, is_lacking) != is_lacking;
}

/* By its present size: under a plan, a donor whose curve is out of date seems to lack too. */
static bool could_give(const struct guest *guest)
{
    return guest->mode == GUEST_SCHEDULED && guest->evidence.usual_waiting < LARGE_GAIN &&
           stall_curve_runtime_at(&guest->curve, guest->high_bytes) > 1 - LARGE_GAIN;
}

void looks_ask(struct looks *looks, struct guest *const *guests, size_t n_guests, double now_s)
{
    bool has_changed = false;
    bool any_lacks = false;

    for (size_t i = 0; i < n_guests; i++) {
        has_changed |= find_lack(guests[i]);
        any_lacks |= guests[i]->is_lacking;
    }

    /* One that has ceased to lack may have become the best donor. */
    looks->is_wanted = any_lacks && (looks->is_wanted || has_changed);
    if (looks->is_wanted && now_s >= looks->next_row_s)
        *looks = (struct looks){.left = LOOKS_IN_A_ROW, .next_row_s = now_s + ROWS_APART_S};
    if (looks->left == 0 || now_s < looks->next_s)
        return;

    looks->left--;
    looks->next_s = now_s + LOOKS_APART_S;
    for (size_t i = 0; i < n_guests; i++) {
        guests[i]->needs_look = could_give(guests[i]);
        if (guests[i]->needs_look)
            evidence_expect_a_change(&guests[i]->evidence);
    }
}
