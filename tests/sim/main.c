/* Runs seeded worlds through storms of faults, and fails if any breaks an invariant. */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "tests/sim/mishaps.h"
#include "tests/sim/random.h"
#include "tests/sim/trials.h"

static const char USAGE[] = "use 'simulate HOURS [FIRST_SEED]' or 'simulate --replay SEED'";

enum { STORMS = 4, MOST_BREACHES = 20 };

static void run_storm(struct world *world)
{
    uint64_t seconds = random_from(&world->random, 60, 900);
    double chance = random_between(&world->random, 0.02, 0.4);

    for (; seconds > 0 && !world->breach[0]; seconds--) {
        if (random_chance(&world->random, chance))
            mishaps_strike(world);
        world_run_second(world);
    }
}

static bool run_world(uint64_t seed, bool is_verbose, struct tally *tally)
{
    AUTO_FREE(memory) struct world *world = calloc(1, sizeof *world);
    if (!world)
        errx(1, "out of memory");

    world->seed = world->random = seed;
    world->is_verbose = is_verbose;
    world->tally = tally;
    mishaps_populate(world);
    for (int i = 0; i < STORMS && !world->breach[0]; i++) {
        run_storm(world);
        trials_run(world);
    }

    if (world->breach[0])
        printf("%s: replay it with '%s --replay %" PRIu64 "'\n", world->breach,
               program_invocation_name, seed);
    return !world->breach[0];
}

static uint64_t number(const char *text)
{
    char *end;
    uint64_t value = strtoull(text, &end, 10);

    if (end == text || *end)
        errx(2, "%s", USAGE);
    return value;
}

int main(int argc, char **argv)
{
    struct tally tally = {0};
    unsigned breaches = 0;

    setlinebuf(stdout);
    if (argc < 2 || argc > 3)
        errx(2, "%s", USAGE);
    if (argc == 3 && strcmp(argv[1], "--replay") == 0)
        return !run_world(number(argv[2]), true, &tally);

    double hours = (double)number(argv[1]);
    uint64_t first_seed = argc == 3 ? number(argv[2]) : 0;
    uint64_t seed = first_seed;
    while (tally.hours < hours && breaches < MOST_BREACHES)
        breaches += !run_world(seed++, false, &tally);

    printf("%.0f simulated hours on seeds %" PRIu64 " to %" PRIu64 ": %" PRIu64 " mishaps, %" PRIu64
           " resizes, %" PRIu64 " guarantees, %" PRIu64 " surges, %" PRIu64
           " restarts of which %" PRIu64 " moved nothing, %u breaches\n",
           tally.hours, first_seed, seed - 1, tally.mishaps, tally.orders, tally.guarantees,
           tally.surges, tally.restarts, tally.still_restarts, breaches);
    return breaches > 0;
}
