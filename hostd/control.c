#include "hostd/control.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <libgen.h>
#include <stdbool.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <ev.h>

#include "common/control_socket.h"
#include "common/log.h"

enum { MAX_CLIENTS = 64, MAX_REQUEST = 4096 };
static const double CLIENT_TIMEOUT_S = 5;

struct client {
    LIST_ENTRY(client) link;
    struct control *control;
    uint64_t serial;
    ev_io io;
    ev_timer timeout;
    bool is_waiting;

    char request[MAX_REQUEST + 1];
    size_t received;
    char *reply;
    size_t length;
    size_t sent;
};

struct control {
    struct ev_loop *loop;
    struct sockaddr_un address;
    control_handler *handler;
    void *context;

    ev_io io;
    LIST_HEAD(, client) clients;
    unsigned n_clients;
    uint64_t last_serial;
};

static void hang_up(struct client *client)
{
    struct control *control = client->control;

    ev_io_stop(control->loop, &client->io);
    ev_timer_stop(control->loop, &client->timeout);
    close(client->io.fd);
    LIST_REMOVE(client, link);
    free(client->reply);
    free(client);

    control->n_clients--;
    ev_io_start(control->loop, &control->io);
}

static void on_writable(struct ev_loop *loop, ev_io *io, int events)
{
    struct client *client = io->data;
    ssize_t n =
        send(io->fd, client->reply + client->sent, client->length - client->sent, MSG_NOSIGNAL);

    if (n > 0)
        client->sent += (size_t)n;
    if (client->sent == client->length || (n < 0 && errno != EAGAIN))
        hang_up(client);
}

static void start_reply(struct client *client, json_object *reply)
{
    int length = asprintf(&client->reply, "%s\n",
                          json_object_to_json_string_ext(reply, JSON_C_TO_STRING_PLAIN));

    json_object_put(reply);
    if (length < 0) {
        client->reply = NULL;
        hang_up(client);
        return;
    }

    client->length = (size_t)length;
    ev_io_stop(client->control->loop, &client->io);
    ev_io_init(&client->io, on_writable, client->io.fd, EV_WRITE);
    ev_io_start(client->control->loop, &client->io);
}

void control_reply(struct control_ticket ticket, json_object *reply)
{
    struct client *client;

    LIST_FOREACH (client, &ticket.control->clients, link) {
        if (client->serial == ticket.serial && EXCHANGE(client->is_waiting, false)) {
            start_reply(client, reply);
            return;
        }
    }
    json_object_put(reply);
}

static void on_timeout(struct ev_loop *loop, ev_timer *timer, int events)
{
    struct client *client = timer->data;

    if (!EXCHANGE(client->is_waiting, false)) {
        hang_up(client);
        return;
    }

    ev_timer_set(timer, CLIENT_TIMEOUT_S, 0);
    ev_timer_start(loop, timer);
    start_reply(client, control_error("libvirt has not answered; a change may yet be made"));
}

static bool is_owner(int fd)
{
    struct ucred peer;

    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) == 0 &&
           (peer.uid == 0 || peer.uid == geteuid());
}

static void answer(struct client *client)
{
    struct control *control = client->control;
    AUTO_FREE(json) json_object *body = json_tokener_parse(client->request);
    const struct control_request request = {
        .command = json_text(body, "command"),
        .body = body,
        .is_from_owner = is_owner(client->io.fd),
        .ticket = {control, client->serial},
    };
    json_object *reply =
        request.command[0]
            ? control->handler(control->context, &request)
            : control_error("a request is one line of JSON, such as {\"command\": \"status\"}");

    ev_io_stop(control->loop, &client->io);
    client->is_waiting = !reply;
    if (reply)
        start_reply(client, reply);
}

static void on_readable(struct ev_loop *loop, ev_io *io, int events)
{
    struct client *client = io->data;
    ssize_t n = read(io->fd, client->request + client->received, MAX_REQUEST - client->received);

    if (n < 0) {
        if (errno != EAGAIN)
            hang_up(client);
        return;
    }

    client->received += (size_t)n;
    if (n == 0 || memchr(client->request, '\n', client->received))
        answer(client);
    else if (client->received == MAX_REQUEST)
        start_reply(client, control_error("a request is at most 4096 bytes"));
}

static void on_connection(struct ev_loop *loop, ev_io *io, int events)
{
    struct control *control = io->data;
    AUTO_CLOSE int fd = accept4(io->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    struct client *client = fd < 0 ? NULL : calloc(1, sizeof *client);
    if (!client)
        return;

    client->control = control;
    client->serial = ++control->last_serial;
    ev_io_init(&client->io, on_readable, fd, EV_READ);
    ev_timer_init(&client->timeout, on_timeout, CLIENT_TIMEOUT_S, 0);
    client->io.data = client->timeout.data = client;
    fd = -1;

    ev_io_start(loop, &client->io);
    ev_timer_start(loop, &client->timeout);
    LIST_INSERT_HEAD(&control->clients, client, link);

    /* Further clients wait in the backlog. */
    if (++control->n_clients == MAX_CLIENTS)
        ev_io_stop(loop, io);
}

/* Removes the socket of a daemon that has died, and nothing else. */
static int clear_path(const char *path)
{
    struct stat status;
    if (lstat(path, &status) < 0)
        return 0;
    if (!S_ISSOCK(status.st_mode))
        return log_error(-EEXIST, "cannot listen on %s: it exists, and is not a socket", path);

    AUTO_CLOSE int fd = unix_connect(path, SOCK_NONBLOCK);
    if (fd >= 0 || fd == -EAGAIN)
        return log_error(-EADDRINUSE, "cannot listen on %s: another daemon is there", path);
    if (fd == -ECONNREFUSED)
        unlink(path);
    return 0;
}

static int listen_on(const struct sockaddr_un *address)
{
    /* If this fails, so does bind(), with the better message. */
    struct sockaddr_un folder = *address;
    mkdir(dirname(folder.sun_path), 0755);

    /* bind() takes the mode from the descriptor, so the socket is never open to others. */
    AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || fchmod(fd, 0600) < 0 ||
        bind(fd, (const struct sockaddr *)address, sizeof *address) < 0 ||
        listen(fd, SOMAXCONN) < 0)
        return -errno;
    return STEAL_FD(fd);
}

int control_open(struct ev_loop *loop, const char *path, control_handler *handler, void *context,
                 struct control **ret)
{
    AUTO_FREE(memory) struct control *control = malloc(sizeof *control);
    if (!control)
        return log_error(-ENOMEM, "out of memory");
    *control = (struct control){.loop = loop, .handler = handler, .context = context};

    int r = clear_path(path);
    if (r < 0)
        return r;

    int fd = unix_address(path, &control->address) ?: listen_on(&control->address);
    if (fd < 0)
        return log_error(fd, "cannot listen on %s: %s; choose another with --socket", path,
                         strerror(-fd));

    ev_io_init(&control->io, on_connection, fd, EV_READ);
    control->io.data = control;
    ev_io_start(loop, &control->io);
    *ret = STEAL(control);
    return 0;
}

int control_share(struct control *control, const char *group)
{
    const char *path = control->address.sun_path;
    const struct group *entry = group ? getgrnam(group) : NULL;

    if (group && !entry)
        return log_error(-ENOENT, "socket_group: there is no group '%s'", group);
    if (lchown(path, (uid_t)-1, entry ? entry->gr_gid : getegid()) < 0 ||
        fchmodat(AT_FDCWD, path, 0660, AT_SYMLINK_NOFOLLOW) < 0)
        return log_error(-errno, "socket_group: cannot let %s use %s: %m", group ?: "its group",
                         path);
    return 0;
}

void control_close(struct control *control)
{
    for (struct client *client = LIST_FIRST(&control->clients), *next; client; client = next) {
        next = LIST_NEXT(client, link);
        hang_up(client);
    }

    ev_io_stop(control->loop, &control->io);
    close(control->io.fd);
    unlink(control->address.sun_path);
    free(control);
}
