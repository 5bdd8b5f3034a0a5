#include "hostd/ending.h"

#include <systemd/sd-daemon.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "hostd/hosted.h"

static const double ASK_EVERY_S = 0.05;
static const double LONGEST_GOODBYE_S = 2;

/* A step that has moved nothing may only be waiting for a sample. */
static const double RESTORED_AFTER_S = 3;
static const double LONGEST_RESTORE_S = 180;

/* No sample is older than the latest resize, so one from after it shows that it has arrived. */
static void on_ending(struct ev_loop *loop, ev_timer *timer, int events)
{
    struct daemon *daemon = timer->data;
    double now_s = clock_now_s();
    bool is_waiting = false;

    for (size_t i = 0; i < daemon->n_guests; i++) {
        struct hosted_guest *hosted = daemon_guest(daemon, i);
        struct guest *guest = &hosted->guest;

        guest_undo_probe(guest, now_s);
        hosted_send_target(hosted);
        if (guest->balloon.moving && guest->sampling.latest_s <= guest->balloon.asked_s) {
            hosted->driver->ops->sample(hosted->handle);
            is_waiting = true;
        }
    }
    if (!is_waiting || now_s > daemon->ending_s + LONGEST_GOODBYE_S)
        ev_break(loop, EVBREAK_ALL);
}

void ending_begin(struct daemon *daemon)
{
    if (ev_is_active(&daemon->ending))
        return;

    sd_notify(0, "STOPPING=1");
    ev_timer_stop(daemon->loop, &daemon->tick);
    ev_timer_stop(daemon->loop, &daemon->hurry);
    ev_timer_init(&daemon->ending, on_ending, 0, ASK_EVERY_S);
    daemon->ending.data = daemon;
    daemon->ending_s = clock_now_s();
    ev_timer_start(daemon->loop, &daemon->ending);
}

static bool is_under_way(const struct hosted_guest *hosted)
{
    const struct guest *guest = &hosted->guest;

    if (hosted->process.pid >= 0 && hosted->care.looked_s == 0)
        return true;
    if (guest->mode == GUEST_WARMING_UP)
        return guest->balloon.size_bytes < guest->max_bytes ||
               hosted->daemon->controller.least_bytes > 0 || guest->evidence.epochs > 0;
    return hosted->care.is_busy || guest->probe.from_bytes ||
           (guest->balloon.moving && guest->mode != GUEST_PAUSED);
}

/* Returns whether it has what it is owed. */
static bool tell_outcome(const struct hosted_guest *hosted)
{
    const struct guest *guest = &hosted->guest;
    uint64_t size = guest->balloon.size_bytes;
    bool is_left = guest->mode == GUEST_EXEMPT || guest->mode == GUEST_UNMANAGED;
    bool is_whole = size + MIB >= guest->high_bytes;
    bool has_share = guest->mode == GUEST_SCHEDULED && size + size / 64 >= guest->claim.share_bytes;
    struct explanation why;

    explain_guest(&hosted->daemon->controller, guest, clock_now_s(), &why);
    log_line("%s: has %s: %s", hosted->info.name, SIZE_TEXT(size),
             is_whole    ? "all that it may have"
             : has_share ? "its share of the pool"
                         : why.reason);
    if (hosted->care.limit_bytes)
        log_line("%s: its cgroup is still limited", hosted->info.name);
    return (is_left || is_whole || has_share) && !hosted->care.limit_bytes;
}

void ending_tend_restore(struct daemon *daemon, double now_s)
{
    const char *code;
    const char *problem = daemon_problem(daemon, &code);
    bool is_busy = daemon->controller.is_discovering;

    daemon->controller.has_new_orders = true;
    for (size_t i = 0; i < daemon->n_guests; i++)
        is_busy |= is_under_way(daemon_guest(daemon, i));
    if (is_busy)
        daemon->restoring_s = now_s;
    if (now_s < daemon->restoring_s + RESTORED_AFTER_S &&
        now_s < daemon->started_s + LONGEST_RESTORE_S)
        return;

    for (size_t i = 0; i < daemon->n_guests; i++)
        daemon->failed |= !tell_outcome(daemon_guest(daemon, i));
    if (problem[0])
        log_line("not all is restored: %s", problem);
    daemon->failed |= problem[0] != '\0';
    ev_break(daemon->loop, EVBREAK_ALL);
}
