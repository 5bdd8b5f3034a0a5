/* One simulated host: modelled guests, the real controller, and what the daemon and its drivers do
 * between the two. All that happens to it follows from its seed. */
#pragma once

#include "common/util.h"
#include "policies/controller.h"
#include "policies/recall.h"
#include "tests/sim/modelled_guest.h"

enum { WORLD_MAX_GUESTS = 6 };

enum character {
    HONEST,
    LIES_ABOUT_ITS_CURVE,
    LIES_ABOUT_ITS_FLOOR,
    /* Its agent sends any numbers that the wire format allows. */
    BABBLES,
    FAKES_ITS_SIZE,
    FREES_NOTHING,
    IGNORES_ITS_BALLOON,
    N_CHARACTERS,
};

/* A guest has one at a time, for a while. */
enum fault {
    FAULT_NONE,
    FAULT_SLOW_BALLOON,
    FAULT_DEAD_BALLOON,
    FAULT_NO_DRIVER,
    FAULT_HUNG,
    FAULT_PAUSED,
    FAULT_NO_AGENT,
    FAULT_SILENT,
    FAULT_FROZEN_STATISTICS,
    FAULT_UNKNOWN_STATISTICS,
    FAULT_LOST_REPLIES,
    FAULT_LATE_REPLIES,
    FAULT_JUMPING_CLOCK,
    FAULT_BOOTING,
    N_FAULTS,
};

struct inmate {
    struct modelled_guest model;
    bool is_running;
    enum character character;
    struct wishes wishes;
    uint64_t usual_balloon_bytes_per_s;
    bool has_agent;
    bool has_backstop;
    enum fault fault;
    double fault_ends_s;

    /* Its driver has one call under way at a time. */
    double call_ends_s;
    bool has_sample;
    bool has_order;
    struct sample sample;
    struct recall saved;

    /* For the invariants, which trust nothing that the controller knows. */
    uint64_t ordered_bytes;
    /* The most that the daemon has seen it have, or ordered, since its latest sample. */
    uint64_t known_bytes;
    uint64_t trial_bytes;
    uint64_t found_with_bytes;
    /* It may have moved in a way that the daemon has yet to see. */
    bool has_surprise;
    bool was_meddled_with;
    /* It has rebooted while opted out, so QEMU may have gone on giving its old size. */
    bool had_wrong_size;
    double heard_s;
    /* The least that it has pinned since the daemon heard from it. */
    uint64_t heard_pinned_bytes;
    double booted_s;
    double disturbed_s;
    double work_s;
};

struct tally {
    double hours;
    uint64_t mishaps;
    uint64_t orders;
    uint64_t guarantees;
    uint64_t surges;
    uint64_t restarts;
    uint64_t still_restarts;
};

struct world {
    uint64_t seed;
    uint64_t random;
    bool is_verbose;
    struct tally *tally;
    double now_s;
    /* The RAM of a small guest. */
    uint64_t unit_bytes;

    struct controller controller;
    bool has_sampler;
    double started_s;
    /* Until then the daemon does not run, and until then it cannot reach libvirt. */
    double stopped_until_s;
    double cut_off_until_s;
    bool has_crashed;
    struct inmate inmates[WORLD_MAX_GUESTS];

    double overdrawn_s;
    /* Of honest guests: all their moves, and what was taken without a probe of the memory in use
     * that the daemon found them with. */
    uint64_t moved_bytes;
    uint64_t seized_bytes;
    /* The first invariant that broke, or empty. */
    char breach[256];
};

#define FOR_EACH_INMATE(inmate, world)                                                             \
    for (typeof (&(world)->inmates[0])(inmate) = (world)->inmates;                                 \
         (inmate) < (world)->inmates + WORLD_MAX_GUESTS; (inmate)++)                               \
        if ((inmate)->is_running)

/* Prints a line of the story, if that is wanted. @inmate can be NULL. */
PRINTF(3, 4)
void world_tell(const struct world *world, const struct inmate *inmate, const char *format, ...);

/* Has the daemon meet a guest, as after a start of either. */
void world_find(struct world *world, struct inmate *inmate, bool is_booting);

/* Passes on a target, if the controller has a new one. A forced one is no grant: the guest has that
 * memory anyway. */
void world_send(struct world *world, struct inmate *inmate, bool is_forced);

void world_run_second(struct world *world);
