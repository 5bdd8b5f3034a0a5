#include "hostd/hosted.h"

#include <string.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "hostd/orders.h"
#include "policies/boot.h"
#include "policies/moves.h"
#include "policies/surge.h"

void hosted_send_target(struct hosted_guest *hosted)
{
    struct daemon *daemon = hosted->daemon;
    struct balloon *balloon = &hosted->guest.balloon;
    struct explanation why;
    struct notice notice;

    if (!daemon->options->dry_run && notice_is_due(&hosted->guest, clock_now_s(), &notice))
        channel_give_notice(&hosted->channel, &notice);
    if (!balloon_take_order(balloon) || daemon->options->dry_run)
        return;

    daemon->state.is_dirty = true;
    hosted->driver->ops->resize(hosted->handle, balloon->target_bytes);
    if (balloon->target_bytes == balloon->size_bytes && hosted->journal.n_moves == 0)
        return;

    explain_guest(&daemon->controller, &hosted->guest, clock_now_s(), &why);
    log_line("%s: %s -> %s: %s", hosted->info.name, SIZE_TEXT(balloon->size_bytes),
             SIZE_TEXT(balloon->target_bytes), why.reason);
    journal_add(&hosted->journal, &hosted->guest, balloon->size_bytes, &why, clock_now_s());
}

/* The floor and the headroom are drawn in the next step, which this brings forward. */
static void on_alarm(void *owner, const struct alarm *alarm)
{
    struct hosted_guest *hosted = owner;

    guest_add_alarm(&hosted->guest, alarm, clock_now_s());
    if (hosted->guest.balloon.target_bytes < hosted->guest.max_bytes)
        daemon_hurry(hosted->daemon);
}

static void on_report(void *owner, const struct report *report)
{
    struct hosted_guest *hosted = owner;
    struct guest *guest = &hosted->guest;
    uint64_t was_probed_from = guest->probe.from_bytes;

    guest_add_report(guest, report, clock_now_s());
    hosted->daemon->state.is_dirty |= guest->probe.from_bytes != was_probed_from;
    hosted_send_target(hosted);
    if (guest->probe.from_bytes != was_probed_from || evidence_stall_has_jumped(&guest->evidence))
        daemon_take_news(hosted->daemon);
}

static void on_working_set(void *owner, const struct working_set *set)
{
    struct hosted_guest *hosted = owner;

    evidence_add_working_set(&hosted->guest.evidence, set);
}

static void on_sampled(void *owner, const struct sample *reported)
{
    static const struct explanation BY_HAND = {"held", "resized by somebody else"};
    struct hosted_guest *hosted = owner;
    struct guest *guest = &hosted->guest;
    struct sample sample = *reported;
    uint64_t was_bytes = guest->balloon.size_bytes;
    uint64_t was_probed_from = guest->probe.from_bytes;
    uint64_t was_pinned_bytes = guest->evidence.pinned_bytes;
    uint64_t was_charged_bytes = moves_charged_bytes(guest);

    if (hosted->process.pid > 0)
        host_memory_read_rss("", hosted->process.pid, &sample.rss_bytes, &sample.swapped_bytes);
    guest_add_sample(guest, &sample);
    if (guest->hold.resized_s == sample.taken_s)
        journal_add(&hosted->journal, guest, was_bytes, &BY_HAND, sample.taken_s);

    hosted->daemon->state.is_dirty |=
        guest->hold.resized_s == sample.taken_s || guest->probe.from_bytes != was_probed_from;
    hosted_send_target(hosted);
    qemu_care_tend(hosted, sample.taken_s);

    /* Without an agent, this is all the alarm that there is. */
    if (surge_has_begun(guest, was_pinned_bytes))
        daemon_hurry(hosted->daemon);
    else if (moves_charged_bytes(guest) + MIB <= was_charged_bytes)
        daemon_take_news(hosted->daemon);
}

void hosted_take_ages(void *owner, const struct watched_pages *pages)
{
    struct hosted_guest *hosted = owner;
    struct page_ages ages;

    watched_pages_ages(pages, &ages);
    host_view_add_ages(&hosted->guest.evidence.host, &ages, clock_now_s());
    placement_take_ages(hosted, pages);
}

static void stop_sampling(struct hosted_guest *hosted)
{
    if (hosted->sampled)
        sampler_remove(STEAL(hosted->sampled));
}

/* Neither back end sees into hugetlbfs, and no accessed bit shows what a device does. */
static void start_sampling(struct hosted_guest *hosted)
{
    struct daemon *daemon = hosted->daemon;

    if (!hosted->sampled && !hosted->info.obstacle && daemon->options->samplers[0])
        hosted->sampled = sampler_add(daemon->sampler, &hosted->info, hosted);
}

static void on_rebooted(void *owner)
{
    struct hosted_guest *hosted = owner;

    boot_note_reset(&hosted->guest, clock_now_s());
    hosted_send_target(hosted);
    daemon_hurry(hosted->daemon);
}

static void on_changed(void *owner, const struct guest_info *info)
{
    struct hosted_guest *hosted = owner;

    if (info->obstacle || info->max_bytes != hosted->info.max_bytes)
        stop_sampling(hosted);
    hosted->info = *info;
    guest_set_max(&hosted->guest, info->max_bytes, clock_now_s());
    hosted->guest.balloon.steps = virtio_mem_steps(&info->memory);
    orders_take_policy(hosted, &info->policy);
    start_sampling(hosted);
    guest_set_obstacle(&hosted->guest, info->obstacle, clock_now_s());
}

static struct hosted_guest *allocate(struct daemon *daemon, const char *name)
{
    if (daemon->n_guests == MAX_GUESTS) {
        if (!EXCHANGE(daemon->has_refused_a_guest, true))
            log_line("%s: left alone, as any more will be: one daemon takes at most %d guests",
                     name, MAX_GUESTS);
        return NULL;
    }

    struct guest **guests = reallocarray(daemon->guests, daemon->n_guests + 1, sizeof(void *));
    struct hosted_guest *hosted = guests ? calloc(1, sizeof *hosted) : NULL;

    daemon->guests = guests ?: daemon->guests;
    if (!hosted) {
        log_line("%s: out of memory", name);
        daemon_fail(daemon);
        return NULL;
    }
    guests[daemon->n_guests++] = &hosted->guest;
    return hosted;
}

static void *on_found(void *context, struct driver *driver, struct driver_guest *handle,
                      const struct guest_info *info)
{
    struct daemon *daemon = context;
    struct hosted_guest *hosted = allocate(daemon, info->name);
    if (!hosted)
        return NULL;

    guest_init(&hosted->guest, info->size_bytes, info->max_bytes, info->booting, clock_now_s());
    hosted->guest.obstacle = info->obstacle;
    hosted->guest.balloon.steps = virtio_mem_steps(&info->memory);
    hosted->info = *info;
    hosted->process = (struct qemu_process){.serial = ++daemon->last_serial, .pid = info->pid};
    memcpy(hosted->process.uuid, info->uuid, sizeof info->uuid);
    hosted->daemon = daemon;
    hosted->driver = driver;
    hosted->handle = handle;
    hosted->channel = (struct channel){
        .loop = daemon->loop,
        .name = hosted->info.name,
        .on_report = on_report,
        .on_working_set = on_working_set,
        .on_alarm = on_alarm,
        .context = hosted,
    };
    start_sampling(hosted);

    log_line("%s: found, with %s of at most %s", info->name, SIZE_TEXT(info->size_bytes),
             SIZE_TEXT(info->max_bytes));
    state_recall_guest(hosted);
    orders_take_policy(hosted, &info->policy);
    if (info->booting && info->memory.n_devices == 0 && !daemon->options->dry_run &&
        !daemon->controller.is_paused)
        boot_leave_whole(&hosted->guest, info->defined_bytes, clock_now_s());

    daemon->state.is_dirty = true;
    if (!info->booting)
        host_watch_note_guest(daemon);
    daemon_hurry(daemon);
    block_mover_recall(daemon, "a guest has started, and could be bound to any node");
    if (rooms_take(&daemon->rooms, info->name, info->uuid))
        log_line("%s: takes the room that was kept for it", info->name);
    return hosted;
}

static void on_lost(void *owner)
{
    struct hosted_guest *hosted = owner;
    struct daemon *daemon = hosted->daemon;

    if (ev_is_active(&daemon->tick))
        log_line("%s: gone", hosted->info.name);

    for (size_t i = 0; i < daemon->n_guests; i++)
        if (daemon_guest(daemon, i) == hosted)
            daemon->guests[i] = daemon->guests[--daemon->n_guests];
    state_keep_guest(hosted);
    recorder_keep_moves(hosted);
    stop_sampling(hosted);
    channel_close(&hosted->channel);
    free(hosted->placed.heat);
    free(hosted);
}

static void on_failed(void *daemon)
{
    daemon_fail(daemon);
}

struct driver_listener hosted_listener(struct daemon *daemon)
{
    return (struct driver_listener){
        .context = daemon,
        .found = on_found,
        .changed = on_changed,
        .sampled = on_sampled,
        .rebooted = on_rebooted,
        .lost = on_lost,
        .failed = on_failed,
    };
}
