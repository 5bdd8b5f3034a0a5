/* The driver for one QEMU that libvirt does not manage. Its guest is lost only when nothing
 * listens on the socket any more: behind a broken monitor, it still holds its memory. */
#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "balloon-driver/qmp_queries.h"
#include "common/back_off.h"
#include "common/clock.h"
#include "common/log.h"

static const double TEND_EVERY_S = 1;

/* QEMU has no event for a device that is added. */
enum { SAMPLES_PER_DESCRIPTION = 16 };

/* A monitor takes one client, and leaves the next waiting for its greeting. */
static const double GREETS_WITHIN_S = 5;

static const double LONGEST_RETRY_S = 30;

/* In the order in which they are done. */
enum task { TASK_NONE = 0, TASK_DESCRIBE = 1 << 0, TASK_RESIZE = 1 << 1, TASK_SAMPLE = 1 << 2 };

struct qmp_driver {
    struct driver base;
    struct driver_listener listener;
    const char *path;
    ev_timer tend;
    double started_s;

    struct qmp_link link;
    double connected_s;
    double retry_s;
    unsigned drops;
    /* The socket was seen not to be there, so whatever listens on it next is new. */
    bool was_absent;

    void *owner;
    struct qmp_description description;
    unsigned samples_to_description;
    struct sample sample;
    struct resizing resizing;
    bool resize_failed;
    bool logged_failure;

    unsigned tasks;
    enum task doing;
};

/* Logs only the first of a run of problems. */
PRINTF(2, 3) static void complain(struct qmp_driver *driver, const char *format, ...)
{
    bool is_first = !driver->base.problem[0];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(driver->base.problem, sizeof driver->base.problem, format, arguments);
    va_end(arguments);
    if (is_first)
        log_line("%s", driver->base.problem);
}

static void lose(struct qmp_driver *driver)
{
    if (driver->owner)
        driver->listener.lost(STEAL(driver->owner));
    driver->tasks = 0;
    driver->resize_failed = false;
}

static bool on_resized(void *context, const struct qmp_reply *reply)
{
    struct qmp_driver *driver = context;

    if (!reply->result && !EXCHANGE(driver->logged_failure, true))
        log_line("%s: cannot resize it: %s", driver->description.info.name, reply->error);
    driver->resize_failed |= !reply->result && !driver->description.info.obstacle;
    return true;
}

static void start_task(struct qmp_driver *driver)
{
    struct qmp_link *link = &driver->link;

    if (!qmp_link_is_open(link) || !link->is_greeted || link->n_commands > 0)
        return;

    driver->doing = driver->tasks & -driver->tasks;
    driver->tasks &= ~driver->doing;
    if (driver->doing == TASK_DESCRIBE) {
        qmp_describe(link, &driver->description);
    } else if (driver->doing == TASK_RESIZE) {
        driver->logged_failure = EXCHANGE(driver->resize_failed, false);
        qmp_resize(&driver->description, &driver->resizing, on_resized, driver);
    } else if (driver->doing == TASK_SAMPLE) {
        qmp_sample(link, &driver->description, &driver->sample);
    }
}

static void request(struct qmp_driver *driver, unsigned tasks)
{
    driver->tasks |= tasks;
    start_task(driver);
}

static void take_description(struct qmp_driver *driver)
{
    const struct driver_listener *listener = &driver->listener;
    struct guest_info *info = &driver->description.info;

    if (!info->name[0])
        snprintf(info->name, sizeof info->name, "%s", basename(driver->path));
    info->booting = driver->was_absent;
    driver->samples_to_description = SAMPLES_PER_DESCRIPTION;

    if (driver->owner)
        listener->changed(driver->owner, info);
    else
        driver->owner =
            listener->found(listener->context, &driver->base, (struct driver_guest *)driver, info);
}

static void take_sample(struct qmp_driver *driver)
{
    struct virtio_mem *memory = &driver->description.info.memory;
    struct sample *sample = &driver->sample;

    driver->base.problem[0] = '\0';
    driver->drops = 0;
    driver->samples_to_description -= driver->samples_to_description > 0;
    memory->ballooned_bytes = memory->base_bytes - sample->size_bytes;
    sample->size_bytes += virtio_mem_plugged_bytes(memory);
    sample->taken_s = clock_now_s();
    if (!driver->owner || driver->tasks & TASK_RESIZE || driver->resize_failed)
        return;

    if (virtio_mem_has_jammed(memory, &driver->resizing, sample))
        driver->tasks |= TASK_RESIZE;
    driver->listener.sampled(driver->owner, sample);
}

static void on_idle(void *context)
{
    struct qmp_driver *driver = context;
    enum task done = EXCHANGE(driver->doing, TASK_NONE);

    if (done == TASK_DESCRIBE)
        take_description(driver);
    else if (done == TASK_SAMPLE)
        take_sample(driver);
    start_task(driver);
}

/* A guest can cause ACPI_DEVICE_OST as often as it likes, so that waits for the next tend. */
static void on_event(void *context, const char *name)
{
    struct qmp_driver *driver = context;

    if (!driver->owner)
        return;
    if (strcmp(name, "RESET") == 0)
        driver->listener.rebooted(driver->owner);
    else if (strcmp(name, "STOP") == 0 || strcmp(name, "RESUME") == 0 ||
             strcmp(name, "BALLOON_CHANGE") == 0 || strcmp(name, "MEMORY_DEVICE_SIZE_CHANGE") == 0)
        request(driver, TASK_SAMPLE);
    else if (strcmp(name, "DEVICE_DELETED") == 0 || strcmp(name, "ACPI_DEVICE_OST") == 0)
        driver->samples_to_description = 0;
}

static void on_closed(void *context, const char *why)
{
    struct qmp_driver *driver = context;

    driver->tasks |= EXCHANGE(driver->doing, TASK_NONE);
    if (!why)
        return;

    complain(driver, "dropped the monitor at %s: %s", driver->path, why);
    driver->retry_s = clock_now_s() + back_off_s(1, LONGEST_RETRY_S, driver->drops++);
}

static void connect_to_qemu(struct qmp_driver *driver, double now_s)
{
    pid_t old_pid = driver->link.pid;
    int r = qmp_link_open(&driver->link, driver->path);
    bool is_absent = r == -ENOENT || r == -ECONNREFUSED;

    if (is_absent || (driver->owner && driver->link.pid != old_pid)) {
        lose(driver);
        driver->was_absent = true;
    }
    if (r < 0) {
        complain(driver, "cannot reach QEMU at %s: %s; trying again every second", driver->path,
                 strerror(-r));
        return;
    }

    driver->connected_s = now_s;
    driver->tasks |= TASK_DESCRIBE;
}

static void tend(struct ev_loop *loop, ev_timer *timer, int events)
{
    struct qmp_driver *driver = timer->data;
    double now_s = clock_now_s();

    if (!qmp_link_is_open(&driver->link)) {
        if (now_s >= driver->retry_s)
            connect_to_qemu(driver, now_s);
    } else if (!driver->link.is_greeted) {
        if (now_s > driver->connected_s + GREETS_WITHIN_S)
            complain(driver, "no greeting from QEMU at %s: it hangs, or that monitor is in use",
                     driver->path);
    } else if (driver->samples_to_description == 0 && driver->doing != TASK_DESCRIBE) {
        request(driver, TASK_DESCRIBE);
    }
}

/* A resize that failed is tried again here, which paces the retries. */
static void sample(struct driver_guest *guest)
{
    struct qmp_driver *driver = (struct qmp_driver *)guest;

    request(driver, TASK_SAMPLE | (driver->resize_failed ? TASK_RESIZE : 0));
}

static void resize(struct driver_guest *guest, uint64_t target_bytes)
{
    struct qmp_driver *driver = (struct qmp_driver *)guest;

    driver->resizing = (struct resizing){.target_bytes = target_bytes};
    request(driver, TASK_RESIZE);
}

static bool is_discovering(struct driver *base)
{
    struct qmp_driver *driver = (struct qmp_driver *)base;

    return !driver->owner && !base->problem[0] &&
           clock_now_s() < driver->started_s + LONGEST_DISCOVERY_S;
}

static void close_driver(struct driver *base)
{
    struct qmp_driver *driver = (struct qmp_driver *)base;

    lose(driver);
    ev_timer_stop(driver->link.loop, &driver->tend);
    qmp_link_close(&driver->link);
    free(driver);
}

int qmp_driver_open(struct ev_loop *loop, const char *path, const struct driver_listener *listener,
                    struct driver **ret)
{
    static const struct driver_ops OPS = {"qmp",          sample,       resize,
                                          is_discovering, close_driver, NULL};

    struct qmp_driver *driver = malloc(sizeof *driver);
    if (!driver)
        return -ENOMEM;

    *driver = (struct qmp_driver){
        .base.ops = &OPS,
        .listener = *listener,
        .path = path,
        .started_s = clock_now_s(),
        .link = {.loop = loop,
                 .context = driver,
                 .on_idle = on_idle,
                 .on_event = on_event,
                 .on_closed = on_closed},
    };
    ev_timer_init(&driver->tend, tend, 0, TEND_EVERY_S);
    driver->tend.data = driver;
    ev_timer_start(loop, &driver->tend);

    *ret = &driver->base;
    return 0;
}
