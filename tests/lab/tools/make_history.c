/* Generates a history, through the daemon's own writer and thinning: make-history FILE GUESTS DAYS.
 * The guests have a daily and a weekly rhythm, and some grow. */
#include <math.h>
#include <time.h>

#include "common/log.h"
#include "common/units.h"
#include "history/history.h"
#include "tests/sim/random.h"

enum { COARSE_S = 300, FINE_FOR_S = 3600, MOVE_EVERY_S = 900 };

static double ram_mib(uint32_t guest)
{
    return 2048U << guest % 4;
}

static struct reading make_reading(uint32_t guest, int64_t at_s, uint32_t span_s, double age,
                                   uint64_t *seed)
{
    double phase = 2 * M_PI * ((double)(at_s % DAY_S) / DAY_S + (guest % 5 == 0) * 0.5);
    double busy = fmax(-cos(phase), 0) * (at_s / DAY_S % 7 / 2 == 1 ? 0.5 : 1);
    double share =
        (0.25 + 0.1 * (guest * 7 % 8)) * (0.5 + 0.5 * busy) * (1 + 0.005 * age * (guest % 3));
    double need_mib = ram_mib(guest) * share * (0.97 + 0.06 * random_share(seed));
    uint32_t ram = (uint32_t)ram_mib(guest);
    struct reading reading = {at_s,
                              span_s,
                              guest,
                              (float)span_s,
                              {(float)fmin(1.2 * need_mib, ram), (float)(0.01 * random_share(seed)),
                               (float)(1 - 0.01 * busy),
                               (float)(1 - 0.2 * busy * random_share(seed)), 0.9F,
                               (float)(guest % 11 != 0), 0},
                              {ram, ram / 10, 0, ram},
                              {{0}}};

    for (size_t i = 0; i < NEED_LEVELS; i++)
        reading.needs.mib[i] = (uint32_t)(need_mib * (0.3 + 0.7 / (1 + NEED_SLOWDOWNS[i])));
    return reading;
}

static void add_span(struct history *history, uint32_t n_guests, int64_t at_s, uint32_t span_s,
                     double age, uint64_t *seed)
{
    history_add_host(history,
                     &(struct host_reading){at_s, span_s, span_s, 5376.0 * n_guests, 0, span_s,
                                            0.3 * n_guests * span_s, 0.01 * n_guests * span_s});
    for (uint32_t guest = 1; guest <= n_guests; guest++) {
        struct reading reading = make_reading(guest, at_s, span_s, age, seed);
        double predicted = 1 - 0.3 * pow(random_share(seed), 4);

        history_add_reading(history, &reading);
        if (at_s % MOVE_EVERY_S == 0)
            history_add_move(
                history, guest,
                &(struct history_move){
                    1000 * at_s, GIB, 2 * GIB, predicted,
                    predicted * (0.88 + 0.24 * random_share(seed)),
                    "would run 1.20x as fast with 2048 MiB; memory is being freed for it"});
    }
    history_thin(history, at_s);
}

int main(int argc, char **argv)
{
    __attribute__((cleanup(history_close))) struct history history = {0};
    uint64_t seed = 1;
    if (argc != 4)
        return log_error(EXIT_USAGE, "usage: make-history FILE GUESTS DAYS");

    uint32_t n_guests = (uint32_t)strtoul(argv[2], NULL, 10);
    int64_t now_s = time(NULL) / COARSE_S * COARSE_S;
    int64_t first_s = now_s - strtol(argv[3], NULL, 10) * DAY_S;

    history_open(argv[1], true, &history);
    history_begin(&history, true);
    history_set_origin(&history, &(struct history_origin){"a generated host", "qemu:///system"});
    for (uint32_t i = 1; i <= n_guests; i++) {
        struct history_guest guest = {.is_settable = true};

        snprintf(guest.name, sizeof guest.name, "generated-%u", i);
        snprintf(guest.key, sizeof guest.key, "00000000-0000-4000-8000-%012u", i);
        history_add_guest(&history, &guest, now_s);
    }

    /* What is older than an hour is mixed to this coarseness anyway. */
    for (int64_t at_s = first_s, span_s; at_s < now_s; at_s += span_s) {
        span_s = at_s < now_s - FINE_FOR_S ? COARSE_S : HISTORY_SPAN_S;
        add_span(&history, n_guests, at_s, (uint32_t)span_s, (double)(at_s - first_s) / DAY_S,
                 &seed);
    }
    return history_end(&history) < 0 ? log_error(EXIT_FAILURE, "%s: %s", argv[1], history.problem)
                                     : 0;
}
