#include "model/reload_profile.h"

#include <string.h>

#include "common/util.h"
#include "model/ghost_queue.h"
#include "model/size_grid.h"
#include "model/wait_model.h"

/* More sampled reloads than are ever under way at once. */
enum { RECENT_SLOTS = 4096 };

enum { BIN_BEYOND = GRID_BINS };

struct reload_profile {
    struct ghost_queue *ghosts;
    uint64_t bytes_per_key;

    struct recent_reload {
        uint32_t key;
        uint32_t bin;
    } recent[RECENT_SLOTS];

    uint64_t cost_ns[GRID_BINS + 1];
    uint32_t reloads[GRID_BINS + 1];
    uint64_t waits;
};

struct reload_profile *reload_profile_new(uint64_t bytes_per_key)
{
    AUTO_FREE(memory) struct reload_profile *profile = calloc(1, sizeof *profile);
    if (!profile)
        return NULL;

    profile->bytes_per_key = bytes_per_key;
    profile->ghosts = ghost_queue_new(RELOAD_PROFILE_KEYS);
    return profile->ghosts ? STEAL(profile) : NULL;
}

void reload_profile_free(struct reload_profile *profile)
{
    ghost_queue_free(profile->ghosts);
    free(profile);
}

void reload_profile_evict(struct reload_profile *profile, uint32_t key)
{
    ghost_queue_evict(profile->ghosts, key);
}

void reload_profile_reload(struct reload_profile *profile, uint32_t key, uint64_t held_bytes)
{
    uint32_t depth = ghost_queue_reload(profile->ghosts, key);
    size_t bin = depth ? grid_bin(held_bytes + depth * profile->bytes_per_key) : BIN_BEYOND;

    profile->recent[key % RECENT_SLOTS] = (struct recent_reload){key, (uint32_t)bin};
    profile->cost_ns[bin] += (uint64_t)(RELOAD_CPU_S * 1e9);
    profile->reloads[bin]++;
}

void reload_profile_forget(struct reload_profile *profile, uint32_t key)
{
    ghost_queue_reload(profile->ghosts, key);
}

void reload_profile_wait(struct reload_profile *profile, uint32_t key, uint64_t wait_ns)
{
    const struct recent_reload *reload = &profile->recent[key % RECENT_SLOTS];
    if (reload->key != key)
        return;

    profile->cost_ns[reload->bin] += wait_ns;
    profile->waits++;
}

void reload_profile_flush(struct reload_profile *profile, struct report *report)
{
    report->reach_bytes =
        report->held_bytes + ghost_queue_length(profile->ghosts) * profile->bytes_per_key;
    report->beyond_cost_ns = profile->cost_ns[BIN_BEYOND];
    report->beyond_reloads = profile->reloads[BIN_BEYOND];
    report->sampled_waits = profile->waits;
    report->n_points = 0;

    for (size_t bin = 0; bin < GRID_BINS; bin++) {
        if (profile->cost_ns[bin] == 0)
            continue;
        if (report->n_points < REPORT_MAX_POINTS) {
            report->points[report->n_points++] = (struct report_point){
                grid_edge(bin + 1), profile->cost_ns[bin], profile->reloads[bin]};
        } else {
            report->beyond_cost_ns += profile->cost_ns[bin];
            report->beyond_reloads += profile->reloads[bin];
        }
    }

    memset(profile->reloads, 0, sizeof profile->reloads);
    memset(profile->cost_ns, 0, sizeof profile->cost_ns);
    profile->waits = 0;
}
