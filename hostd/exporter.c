#include "hostd/exporter.h"

#include <errno.h>
#include <string.h>

#include <microhttpd.h>

#include "common/address.h"
#include "common/log.h"
#include "hostd/daemon.h"
#include "hostd/metrics.h"

enum { MOST_CLIENTS = 64, IDLE_TIMEOUT_S = 10 };

static struct MHD_Response *make_page(const struct daemon *daemon)
{
    char *text = NULL;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    if (!out)
        return NULL;

    int r = metrics_write(out, daemon);
    struct MHD_Response *page =
        fclose(out) == 0 && r == 0
            ? MHD_create_response_from_buffer(length, text, MHD_RESPMEM_MUST_FREE)
            : NULL;
    if (!page) {
        free(text);
        return NULL;
    }

    MHD_add_response_header(page, "Content-Type", "text/plain; version=0.0.4; charset=utf-8");
    MHD_add_response_header(page, "X-Content-Type-Options", "nosniff");
    MHD_add_response_header(page, "Connection", "close");
    return page;
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned status, const char *why)
{
    struct MHD_Response *page =
        MHD_create_response_from_buffer(strlen(why), (char *)why, MHD_RESPMEM_PERSISTENT);
    if (!page)
        return MHD_NO;

    enum MHD_Result result = MHD_queue_response(connection, status, page);
    MHD_destroy_response(page);
    return result;
}

static enum MHD_Result answer(void *context, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_length, void **request)
{
    struct daemon *daemon = context;
    struct exporter *exporter = &daemon->exporter;

    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "Only GET is served.\n");
    if (strcmp(path, "/metrics") != 0)
        return refuse(connection, MHD_HTTP_NOT_FOUND, "Aerostat's metrics are at /metrics.\n");

    /* A host with half of its guests would seem to have room. */
    if (daemon->controller.is_discovering)
        return refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "Still finding the guests.\n");

    exporter->page = exporter->page ?: make_page(daemon);
    return exporter->page ? MHD_queue_response(connection, MHD_HTTP_OK, exporter->page) : MHD_NO;
}

/* The library may have work left that no descriptor will tell of. */
static void serve(struct ev_loop *loop, struct exporter *exporter)
{
    MHD_UNSIGNED_LONG_LONG wait_ms;

    MHD_run(exporter->server);
    ev_timer_stop(loop, &exporter->timer);
    if (MHD_get_timeout(exporter->server, &wait_ms) == MHD_YES) {
        ev_timer_set(&exporter->timer, (double)wait_ms / 1e3, 0);
        ev_timer_start(loop, &exporter->timer);
    }
}

static void on_io(struct ev_loop *loop, ev_io *io, int events)
{
    serve(loop, io->data);
}

static void on_timer(struct ev_loop *loop, ev_timer *timer, int events)
{
    serve(loop, timer->data);
}

static int listen_on(const char *text)
{
    union address address;

    address_parse(text, 0, &address);

    AUTO_CLOSE int fd =
        socket(address.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) < 0 ||
        bind(fd, &address.any, sizeof address) < 0 || listen(fd, MOST_CLIENTS) < 0)
        return -errno;
    return STEAL_FD(fd);
}

static int start(struct daemon *daemon)
{
    struct exporter *exporter = &daemon->exporter;
    int fd = listen_on(exporter->address);
    if (fd < 0)
        return fd;

    exporter->server =
        MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, answer, daemon, MHD_OPTION_LISTEN_SOCKET, fd,
                         MHD_OPTION_CONNECTION_LIMIT, (unsigned)MOST_CLIENTS,
                         MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_TIMEOUT_S, MHD_OPTION_END);
    if (!exporter->server)
        return -ENOMEM;

    ev_io_init(&exporter->io, on_io,
               MHD_get_daemon_info(exporter->server, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, EV_READ);
    ev_init(&exporter->timer, on_timer);
    exporter->io.data = exporter->timer.data = exporter;
    ev_io_start(daemon->loop, &exporter->io);
    return 0;
}

static void drop_page(struct exporter *exporter)
{
    if (exporter->page)
        MHD_destroy_response(STEAL(exporter->page));
}

void exporter_close(struct daemon *daemon)
{
    struct exporter *exporter = &daemon->exporter;

    if (exporter->server) {
        ev_io_stop(daemon->loop, &exporter->io);
        ev_timer_stop(daemon->loop, &exporter->timer);
        MHD_stop_daemon(exporter->server);
    }
    drop_page(exporter);
    *exporter = (struct exporter){0};
}

void exporter_tend(struct daemon *daemon)
{
    struct exporter *exporter = &daemon->exporter;
    const struct setting *setting = &daemon->settings.of[SETTING_METRICS];

    drop_page(exporter);
    if (strcmp(setting->text, exporter->address) != 0) {
        exporter_close(daemon);
        memcpy(exporter->address, setting->text, sizeof exporter->address);
    }
    if (exporter->server || !setting->number || daemon->options->restores)
        return;

    int r = start(daemon);
    if (r == 0) {
        exporter->problem[0] = '\0';
        log_line("serving metrics at http://%s/metrics", exporter->address);
    } else if (!exporter->problem[0]) {
        snprintf(exporter->problem, sizeof exporter->problem, "cannot listen on %s: %s",
                 exporter->address, strerror(-r));
        log_line("serving no metrics: %s", exporter->problem);
    }
}
