/* Most firmware makes its type 20 records up. These are the ways in which that shows. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "common/units.h"
#include "topology/domain_map.h"

static const uint64_t APIC_ADDRESS = 0xfee00000;

/* Firmware can keep a little of a DIMM for itself. */
static const uint64_t KEPT_BY_FIRMWARE_BYTES = 2 * GIB;

struct sets {
    const struct inventory *inventory;
    /* By range, its slot. By slot, another of its set, and itself for the first. */
    size_t slot_of[MAX_SLOT_RANGES];
    size_t joined[MAX_SLOTS];
};

static size_t first_of(const struct sets *sets, size_t slot)
{
    while (sets->joined[slot] != slot)
        slot = sets->joined[slot];
    return slot;
}

/* An empty slot often has a range of 1 KiB or so, which means nothing. */
static bool is_blank(const struct slot_range *claim)
{
    return claim->range.last - claim->range.first < MIB;
}

static int find_slot(struct sets *sets, size_t index, struct problem *why)
{
    const struct inventory *inventory = sets->inventory;
    const struct slot_range *claim = &inventory->ranges[index];
    size_t slot = 0;

    while (slot < inventory->n_slots && inventory->slots[slot].handle != claim->slot)
        slot++;
    if (claim->slot == NO_HANDLE)
        return problem_fail(why, "its ranges name no slots, as under dmidecode --quiet");
    if (slot == inventory->n_slots)
        return problem_fail(why, "a range belongs to slot 0x%04X, which is not listed",
                            claim->slot);
    if (claim->range.last < claim->range.first || claim->range.last > SIZE_LIMIT)
        return problem_fail(why, "the range of '%s' ends before it starts, or past any memory",
                            inventory->slots[slot].locator);
    if (!inventory->slots[slot].is_filled)
        return problem_fail(why, "it gives addresses to '%s', which is empty",
                            inventory->slots[slot].locator);

    sets->slot_of[index] = slot;
    return 0;
}

static int join_sharers(struct sets *sets, size_t index, struct problem *why)
{
    const struct inventory *inventory = sets->inventory;
    struct range range = inventory->ranges[index].range;

    for (size_t i = 0; i < index; i++) {
        struct range other = inventory->ranges[i].range;
        if (is_blank(&inventory->ranges[i]) || !ranges_overlap(range, other))
            continue;
        if (range.first != other.first || range.last != other.last)
            return problem_fail(why, "the ranges of '%s' and '%s' overlap in part",
                                inventory->slots[sets->slot_of[i]].locator,
                                inventory->slots[sets->slot_of[index]].locator);

        size_t a = first_of(sets, sets->slot_of[i]);
        size_t b = first_of(sets, sets->slot_of[index]);
        sets->joined[max_u64(a, b)] = min_u64(a, b);
    }
    return 0;
}

static int gather_ranges(const struct sets *sets, size_t first, struct mapped_domain *domain,
                         struct problem *why)
{
    const struct inventory *inventory = sets->inventory;

    for (size_t i = 0; i < inventory->n_ranges; i++) {
        if (is_blank(&inventory->ranges[i]) || first_of(sets, sets->slot_of[i]) != first ||
            mapped_domain_overlaps(domain, inventory->ranges[i].range))
            continue;
        if (domain->n_ranges == MAX_DOMAIN_RANGES)
            return problem_fail(why, "'%s' has more than %d ranges",
                                inventory->slots[first].locator, MAX_DOMAIN_RANGES);
        domain->ranges[domain->n_ranges++] = inventory->ranges[i].range;
    }
    return 0;
}

static int make_domain(const struct sets *sets, size_t first, struct mapped_domain *domain,
                       struct problem *why)
{
    const struct slot *slots = sets->inventory->slots;
    const struct slot *last = &slots[first];
    uint64_t held = 0;
    unsigned n = 0;
    bool knows_ranks = true;

    for (size_t i = first; i < sets->inventory->n_slots; i++) {
        if (first_of(sets, i) != first)
            continue;
        last = &slots[i];
        held += last->bytes;
        domain->ranks += last->ranks;
        knows_ranks &= last->ranks > 0;
        n++;
    }
    domain->ranks *= knows_ranks;
    snprintf(domain->name, sizeof domain->name, n > 1 ? "%s and %u more" : "%s",
             slots[first].locator, n - 1);
    if (gather_ranges(sets, first, domain, why) < 0)
        return -EINVAL;

    uint64_t mapped = mapped_domain_bytes(domain);
    if (mapped <= held && held - mapped <= min_u64(KEPT_BY_FIRMWARE_BYTES, held / 4))
        return 0;
    if (n > 1 && mapped < held)
        return problem_fail(why,
                            "its ranges collide: '%s' and '%s' are given the same addresses, %s "
                            "for DIMMs that hold %s",
                            slots[first].locator, last->locator, SIZE_TEXT(mapped),
                            SIZE_TEXT(held));
    return problem_fail(why, "it gives %s of addresses to '%s', which holds %s", SIZE_TEXT(mapped),
                        domain->name, SIZE_TEXT(held));
}

static int make_domains(const struct sets *sets, struct domain_map *map, struct problem *why)
{
    const struct inventory *inventory = sets->inventory;

    for (size_t i = 0; i < inventory->n_slots; i++) {
        if (!inventory->slots[i].is_filled || first_of(sets, i) != i)
            continue;
        if (map->n == MAX_DOMAINS)
            return problem_fail(why, "it has more than %d domains", MAX_DOMAINS);

        map->domains[map->n] = (struct mapped_domain){0};
        if (make_domain(sets, i, &map->domains[map->n++], why) < 0)
            return -EINVAL;
    }

    for (size_t i = 0; i < map->n && inventory->vendor != VENDOR_NOT_X86; i++)
        if (mapped_domain_overlaps(&map->domains[i], (struct range){APIC_ADDRESS, APIC_ADDRESS}))
            return problem_fail(why,
                                "it gives '%s' the APIC's address, 0x%" PRIX64 ", where there is "
                                "never memory: the DIMMs have only been counted off",
                                map->domains[i].name, APIC_ADDRESS);
    return map->n > 0 ? 0 : problem_fail(why, "it lists no DIMM");
}

int domain_map_from_firmware(const struct inventory *inventory, struct domain_map *ret,
                             struct problem *why)
{
    struct sets sets = {inventory, {0}, {0}};

    ret->n = 0;
    if (inventory->flaw.text[0])
        return problem_fail(why, "%s", inventory->flaw.text);
    if (inventory->n_ranges == 0)
        return problem_fail(why, "there is none: SMBIOS has no records of type 20");

    for (size_t i = 0; i < inventory->n_slots; i++)
        sets.joined[i] = i;
    for (size_t i = 0; i < inventory->n_ranges; i++)
        if (!is_blank(&inventory->ranges[i]) &&
            (find_slot(&sets, i, why) < 0 || join_sharers(&sets, i, why) < 0))
            return -EINVAL;
    return make_domains(&sets, ret, why);
}
