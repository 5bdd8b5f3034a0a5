#include "topology/inventory.h"

#include <string.h>

void inventory_keep_ascii(char *text)
{
    for (; *text; text++)
        *text = (char)(*text & 0x80 ? '?' : *text);
}

void inventory_add_slot(struct inventory *inventory, struct slot *slot)
{
    inventory_keep_ascii(slot->locator);
    inventory_keep_ascii(slot->bank);
    inventory_keep_ascii(slot->type);
    for (size_t i = 0; i < inventory->n_slots && slot->handle != NO_HANDLE; i++) {
        if (inventory->slots[i].handle == slot->handle) {
            problem_fail(&inventory->flaw, "two slots have the handle 0x%04X", slot->handle);
            return;
        }
    }

    if (slot->is_filled && slot->bytes == 0)
        problem_fail(&inventory->flaw, "the size of '%s' is not known", slot->locator);
    if (inventory->n_slots == MAX_SLOTS)
        problem_fail(&inventory->flaw, "it has more than %d slots", MAX_SLOTS);
    else
        inventory->slots[inventory->n_slots++] = *slot;
}

void inventory_add_range(struct inventory *inventory, const struct slot_range *range)
{
    if (inventory->n_ranges == MAX_SLOT_RANGES)
        problem_fail(&inventory->flaw, "it has more than %d ranges", MAX_SLOT_RANGES);
    else
        inventory->ranges[inventory->n_ranges++] = *range;
}

void inventory_add_array(struct inventory *inventory, const struct slot_array *array)
{
    if (inventory->n_arrays == MAX_ARRAYS)
        problem_fail(&inventory->flaw, "it has more than %d arrays of slots", MAX_ARRAYS);
    else
        inventory->arrays[inventory->n_arrays++] = *array;
}

void inventory_note_processor(struct inventory *inventory, const char *words)
{
    if (strcasestr(words, "Intel"))
        inventory->vendor = VENDOR_INTEL;
    else if (strcasestr(words, "Advanced Micro") || strstr(words, "AMD"))
        inventory->vendor = VENDOR_AMD;
    else if (strncmp(words, "ARM", 3) == 0)
        inventory->vendor = VENDOR_NOT_X86;
}

static void drop_slots_of(struct inventory *inventory, unsigned array)
{
    size_t n = 0;

    for (size_t i = 0; i < inventory->n_slots; i++)
        if (inventory->slots[i].array != array)
            inventory->slots[n++] = inventory->slots[i];
    inventory->n_slots = n;
}

void inventory_finish(struct inventory *inventory)
{
    size_t promised = 0;

    for (const struct slot_array *array = inventory->arrays;
         array < inventory->arrays + inventory->n_arrays; array++) {
        if (array->is_system_memory)
            promised += array->n_slots;
        else if (array->handle != NO_HANDLE)
            drop_slots_of(inventory, array->handle);
    }
    if (inventory->n_slots < promised)
        problem_fail(&inventory->flaw, "it is truncated or wrong: it lists %zu of its %zu slots",
                     inventory->n_slots, promised);
}
