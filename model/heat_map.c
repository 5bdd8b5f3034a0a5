#include "model/heat_map.h"

#include "common/units.h"

/* One page says too little of its stretch. */
enum { FEWEST_SAMPLES = 3 };

void heat_map_note(struct heat_map *map, size_t stretch, double idle_s)
{
    map->seen[idle_s >= COLD_AFTER_S ? HEAT_COLD : HEAT_HOT][stretch / 64] |= UINT64_C(1)
                                                                              << stretch % 64;
}

static bool has_seen(const struct heat_map *map, enum heat heat, uint64_t first, uint64_t last)
{
    for (uint64_t i = first; i <= last && i < map->n_stretches; i++)
        if (map->seen[heat][i / 64] >> i % 64 & 1)
            return true;
    return false;
}

enum heat heat_map_at(const struct heat_map *map, uint64_t offset, uint64_t bytes)
{
    if (map->n_stretches == 0)
        return HEAT_HOT;

    /* The stretches that lie wholly inside, if there are enough. */
    uint64_t first = (offset + map->stretch_bytes - 1) / map->stretch_bytes;
    uint64_t last = excess_u64((offset + bytes) / map->stretch_bytes, 1);

    if (last + 1 < first + FEWEST_SAMPLES) {
        first = excess_u64((offset + bytes / 2) / map->stretch_bytes, FEWEST_SAMPLES / 2);
        last = first + FEWEST_SAMPLES - 1;
    }
    return has_seen(map, HEAT_COLD, first, last) && !has_seen(map, HEAT_HOT, first, last)
               ? HEAT_COLD
               : HEAT_HOT;
}
