/* One thread connects and then runs libvirt's own event loop until the connection closes. */
#include "balloon-driver/libvirt_watch.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

#include <libvirt/libvirt.h>
#include <libvirt/virterror.h>

#include "common/util.h"

enum { RETRY_EVERY_MS = 1000, STOP_WAIT_S = 2 };

struct libvirt_watch {
    struct mailbox *mailbox;
    const char *uri;
    watch_handler *handler;
    void *context;

    pthread_t thread;
    int timer;
    atomic_bool stopping;
    /* These two belong to the thread. */
    bool timer_fired;
    bool has_connected;
};

struct notice {
    struct letter letter;
    watch_handler *handler;
    void *context;
    enum watch_event event;
    char detail[384];
};

static void deliver(struct letter *letter)
{
    AUTO_FREE(memory) struct notice *notice = (struct notice *)letter;

    notice->handler(notice->context, notice->event, notice->detail);
}

static void post(struct libvirt_watch *watch, enum watch_event event, const char *detail)
{
    struct notice *notice = malloc(sizeof *notice);
    if (!notice)
        return;

    *notice = (struct notice){{.deliver = deliver}, watch->handler, watch->context, event, ""};
    snprintf(notice->detail, sizeof notice->detail, "%s", detail);
    mailbox_post(watch->mailbox, &notice->letter);
}

static void post_about(struct libvirt_watch *watch, enum watch_event event, virDomainPtr domain)
{
    char uuid[VIR_UUID_STRING_BUFLEN];

    if (virDomainGetUUIDString(domain, uuid) == 0)
        post(watch, event, uuid);
}

static void on_lifecycle(virConnectPtr connection, virDomainPtr domain, int event, int detail,
                         void *watch)
{
    if (event == VIR_DOMAIN_EVENT_STARTED)
        post_about(watch, detail == VIR_DOMAIN_EVENT_STARTED_BOOTED ? WATCH_BOOTED : WATCH_RUNNING,
                   domain);
    else if (event == VIR_DOMAIN_EVENT_DEFINED)
        post_about(watch, WATCH_DEFINITION_CHANGED, domain);
    else
        post_about(watch, event == VIR_DOMAIN_EVENT_STOPPED ? WATCH_STOPPED : WATCH_STATE_CHANGED,
                   domain);
}

static void on_reboot(virConnectPtr connection, virDomainPtr domain, void *watch)
{
    post_about(watch, WATCH_REBOOTED, domain);
}

static void on_balloon(virConnectPtr connection, virDomainPtr domain, unsigned long long size_kib,
                       void *watch)
{
    post_about(watch, WATCH_STATE_CHANGED, domain);
}

static void on_virtio_mem(virConnectPtr connection, virDomainPtr domain, const char *alias,
                          unsigned long long size_kib, void *watch)
{
    post_about(watch, WATCH_STATE_CHANGED, domain);
}

static void on_device(virConnectPtr connection, virDomainPtr domain, const char *alias, void *watch)
{
    post_about(watch, WATCH_DEFINITION_CHANGED, domain);
}

static void on_metadata(virConnectPtr connection, virDomainPtr domain, int type, const char *uri,
                        void *watch)
{
    post_about(watch, WATCH_DEFINITION_CHANGED, domain);
}

static const struct {
    int id;
    void (*callback)(void);
} SUBSCRIPTIONS[] = {
    {VIR_DOMAIN_EVENT_ID_LIFECYCLE, (void (*)(void))on_lifecycle},
    {VIR_DOMAIN_EVENT_ID_REBOOT, (void (*)(void))on_reboot},
    {VIR_DOMAIN_EVENT_ID_BALLOON_CHANGE, (void (*)(void))on_balloon},
    {VIR_DOMAIN_EVENT_ID_MEMORY_DEVICE_SIZE_CHANGE, (void (*)(void))on_virtio_mem},
    {VIR_DOMAIN_EVENT_ID_DEVICE_ADDED, (void (*)(void))on_device},
    {VIR_DOMAIN_EVENT_ID_DEVICE_REMOVED, (void (*)(void))on_device},
    {VIR_DOMAIN_EVENT_ID_METADATA_CHANGE, (void (*)(void))on_metadata},
};

static int list_domains(struct libvirt_watch *watch, virConnectPtr connection)
{
    AUTO_FREE(memory) virDomainPtr *domains = NULL;
    int n = virConnectListAllDomains(connection, &domains, VIR_CONNECT_LIST_DOMAINS_ACTIVE);
    if (n < 0)
        return n;

    post(watch, WATCH_CONNECTING, "");
    for (int i = 0; i < n; i++) {
        post_about(watch, WATCH_RUNNING, domains[i]);
        virDomainFree(domains[i]);
    }
    post(watch, WATCH_CONNECTED, "");
    watch->has_connected = true;
    return 0;
}

/* A socket that is not there may yet appear. A URI that makes no sense never will. */
static void post_error(struct libvirt_watch *watch)
{
    int code = virGetLastErrorCode();
    bool may_pass = watch->has_connected || code == VIR_ERR_SYSTEM_ERROR || code == VIR_ERR_RPC;

    post(watch, may_pass ? WATCH_UNREACHABLE : WATCH_REFUSED, virGetLastErrorMessage());
}

/* Subscribes before it lists, so that no domain can slip between the two. */
static void follow(struct libvirt_watch *watch, virConnectPtr connection)
{
    int handles[ARRAY_SIZE(SUBSCRIPTIONS)];
    size_t n = 0;

    while (n < ARRAY_SIZE(handles) &&
           (handles[n] = virConnectDomainEventRegisterAny(
                connection, NULL, SUBSCRIPTIONS[n].id,
                VIR_DOMAIN_EVENT_CALLBACK(SUBSCRIPTIONS[n].callback), watch, NULL)) >= 0)
        n++;

    if (n < ARRAY_SIZE(handles) || list_domains(watch, connection) < 0) {
        post_error(watch);
    } else {
        while (!watch->stopping && virConnectIsAlive(connection) == 1)
            virEventRunDefaultImpl();
        post(watch, WATCH_UNREACHABLE, "the connection was closed");
    }

    while (n > 0)
        virConnectDomainEventDeregisterAny(connection, handles[--n]);
}

static void on_timer(int timer, void *data)
{
    struct libvirt_watch *watch = data;

    watch->timer_fired = true;
}

static void *run(void *data)
{
    struct libvirt_watch *watch = data;

    while (!watch->stopping) {
        virConnectPtr connection = virConnectOpen(watch->uri);
        if (connection) {
            follow(watch, connection);
            virConnectClose(connection);
        } else {
            post_error(watch);
        }

        for (watch->timer_fired = false; !watch->timer_fired;)
            virEventRunDefaultImpl();
    }
    return NULL;
}

static void ignore_error(void *data, virErrorPtr error)
{
}

int libvirt_watch_start(struct mailbox *mailbox, const char *uri, watch_handler *handler,
                        void *context, struct libvirt_watch **ret)
{
    AUTO_FREE(memory) struct libvirt_watch *watch = malloc(sizeof *watch);
    if (!watch)
        return -ENOMEM;
    *watch = (struct libvirt_watch){
        .mailbox = mailbox, .uri = uri, .handler = handler, .context = context};

    /* Errors are logged where they can be put in context. */
    virSetErrorFunc(NULL, ignore_error);
    if (virInitialize() < 0 || virEventRegisterDefaultImpl() < 0)
        return -EIO;

    watch->timer = virEventAddTimeout(RETRY_EVERY_MS, on_timer, watch, NULL);
    if (watch->timer < 0)
        return -EIO;

    int error = pthread_create(&watch->thread, NULL, run, watch);
    if (error != 0)
        return -error;

    *ret = STEAL(watch);
    return 0;
}

bool libvirt_watch_stop(struct libvirt_watch *watch)
{
    struct timespec deadline;

    watch->stopping = true;
    virEventUpdateTimeout(watch->timer, 0);

    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += STOP_WAIT_S;
    if (pthread_timedjoin_np(watch->thread, NULL, &deadline) != 0)
        return false;

    virEventRemoveTimeout(watch->timer);
    free(watch);
    return true;
}
