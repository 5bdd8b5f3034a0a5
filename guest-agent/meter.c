#include "guest-agent/meter.h"

#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <math.h>
#include <poll.h>
#include <string.h>
#include <sys/mman.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "common/util.h"

static const double EPOCH_S = 1;

/* While the balloon moves, reloads have to be matched with the size at the time. */
static const double DRAIN_EVERY_S = 0.25;
static const double BALLOON_RESTS_AFTER_S = 2;

/* The agent matters most when the guest has no memory to spare. */
static void stay_resident(void)
{
    /* libbpf has just freed the kernel's BTF, which is larger than all the rest of us. */
    malloc_trim(0);
    if (mlockall(MCL_CURRENT | MCL_FUTURE) < 0)
        log_line("cannot lock myself in memory, so reports may stop under pressure: %m");

    AUTO_CLOSE int fd = open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC);
    if (fd < 0 || dprintf(fd, "-1000") < 0)
        log_line("cannot hide from the OOM killer: %m");
}

int meter_start(struct meter *meter)
{
    const char *why;
    int r = memory_read(&meter->memory);
    if (r < 0)
        return r;

    r = probes_open(&meter->memory, &meter->probes, &why);
    int survey_error = r < 0 ? 0 : survey_start(&meter->survey, &meter->memory);
    stay_resident();
    if (survey_error < 0)
        log_line("cannot watch the page cache, so smaller sizes stay unknown: %s",
                 strerror(-survey_error));
    if (r >= 0)
        log_line("measuring with eBPF probes");
    else
        log_line("measuring with /proc counters, which is less sure: %s (%s)", why, strerror(-r));

    meter->watch.due_s = meter->read_every_s = INFINITY;
    memory_read_swap(&meter->memory);
    return memory_read(&meter->memory)
               ?: counters_end_epoch(&meter->counters, &meter->memory, &(struct waits){0});
}

static double next_drain_s(const struct meter *meter, double end_s)
{
    const struct memory *memory = &meter->memory;
    bool is_urgent = meter->probes && probes_see_paging(meter->probes) &&
                     memory->read_s < memory->resized_s + BALLOON_RESTS_AFTER_S;

    return fmin(memory->read_s + fmin(is_urgent ? DRAIN_EVERY_S : INFINITY, meter->read_every_s),
                end_s);
}

static double next_look_s(const struct meter *meter)
{
    return meter->listener ? meter->watch.due_s : INFINITY;
}

static bool serve_listener(struct meter *meter, const struct pollfd *fds)
{
    bool wants_memory = false;

    for (size_t i = 0; i < METER_LISTENED_FDS; i++)
        wants_memory |= fds[i].revents && meter->listener->on_readable(meter->context, i);
    return wants_memory;
}

static int watch_until(struct meter *meter, double end_s)
{
    do {
        struct pollfd fds[2 + METER_LISTENED_FDS] = {
            {meter->probes ? probes_fd(meter->probes) : -1, POLLIN, 0},
            {survey_fd(&meter->survey), POLLIN, 0},
        };
        double drain_s = next_drain_s(meter, end_s);
        double wake_s = fmin(fmin(drain_s, survey_due_s(&meter->survey)), next_look_s(meter));
        double wait_s = fmax(wake_s - clock_now_s(), 0);
        struct alarm alarm;

        for (size_t i = 0; i < METER_LISTENED_FDS; i++)
            fds[2 + i] = (struct pollfd){
                meter->listener ? meter->listener->fd(meter->context, i) : -1, POLLIN, 0};
        if (poll(fds, ARRAY_SIZE(fds), (int)ceil(wait_s * 1000)) < 0 && errno != EINTR)
            return -errno;

        if (clock_now_s() >= next_look_s(meter) &&
            alarm_look(&meter->watch, &meter->memory, &alarm))
            meter->listener->on_alarm(meter->context, &alarm);
        survey_tend(&meter->survey, &meter->memory);
        if (!serve_listener(meter, fds + 2) && !fds[0].revents && clock_now_s() < drain_s)
            continue;

        refill_own_up(&meter->refill, &meter->memory);
        int r = memory_read(&meter->memory);
        if (r < 0)
            return r;
        if (meter->probes)
            probes_drain(meter->probes, &meter->memory);
        if (meter->listener)
            meter->listener->on_memory(meter->context);
    } while (meter->memory.read_s < end_s);
    return 0;
}

int meter_run_epoch(struct meter *meter, struct epoch *ret)
{
    struct memory *memory = &meter->memory;
    struct report *report = &ret->report;
    double start_s = memory->read_s;

    int r = watch_until(meter, start_s + EPOCH_S);
    if (r < 0)
        return r;

    double epoch_s = memory->read_s - start_s;
    struct waits waits;
    memory_read_swap(memory);
    *report = (struct report){
        .method = meter->probes ? REPORT_PROBES : REPORT_COUNTERS,
        .epoch_ns = (uint64_t)(epoch_s * 1e9),
        .size_bytes = memory->size_bytes,
        .held_bytes = min_u64(memory->held_bytes, memory->size_bytes),
        .pinned_bytes = memory_pinned_bytes(memory),
        .allocated_bytes = memory_allocated_bytes(memory),
    };
    alarm_reset(&meter->watch, memory);

    r = meter->probes ? probes_end_epoch(meter->probes, memory, &waits, report)
                      : counters_end_epoch(&meter->counters, memory, &waits);
    if (r < 0)
        return r;

    report->stall_ns = (uint64_t)(wait_model_stall_s(&waits, epoch_s) * 1e9);
    report->reloaded_bytes = waits.reloaded_pages * memory->page_bytes;
    report->read_back_bytes = refill_end_epoch(&meter->refill, memory, report);
    ret->has_working_set = survey_end_epoch(&meter->survey, memory, report, &ret->working_set);
    return 0;
}
