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

#include "common/clock.h"
#include "common/control_socket.h"
#include "common/log.h"

/* The clients are counted apart for the owner and for its group, so neither keeps the other out. */
enum { MAX_CLIENTS = 64, MAX_REQUEST = 4096, MAX_DEPTH = 8 };
static const double CLIENT_TIMEOUT_S = 5;

/* For the group, which can save up two seconds' worth. */
static const double REQUESTS_EACH_SECOND = 50;

static const double ACCEPT_AGAIN_S = 0.5;

struct client {
    LIST_ENTRY(client) link;
    struct control *control;
    uint64_t serial;
    ev_io io;
    ev_timer timeout;
    bool is_owner;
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
    ev_timer accept_again;
    /* The newest first. */
    LIST_HEAD(, client) clients;
    /* The group's requests so far would take until then at the allowed rate. */
    double paid_until_s;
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
    size_t length;
    const char *text = json_object_to_json_string_length(reply, JSON_C_TO_STRING_PLAIN, &length);

    client->reply = text ? malloc(length + 1) : NULL;
    if (client->reply)
        *(char *)mempcpy(client->reply, text, length) = '\n';
    json_object_put(reply);
    if (!client->reply) {
        hang_up(client);
        return;
    }

    client->length = length + 1;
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

json_object *control_answer(const char *text, struct control_request request,
                            control_handler *handler, void *context)
{
    json_tokener *tokener = json_tokener_new_ex(MAX_DEPTH);
    if (!tokener)
        return control_error("out of memory");

    AUTO_FREE(json) json_object *body = json_tokener_parse_ex(tokener, text, -1);
    bool is_too_deep = json_tokener_get_error(tokener) == json_tokener_error_depth;

    json_tokener_free(tokener);
    request.body = body;
    request.command = json_text(body, "command");
    if (is_too_deep)
        return control_error("a request is nested at most %d deep", MAX_DEPTH);
    if (!request.command[0])
        return control_error("a request is one line of JSON, such as {\"command\": \"status\"}");
    return handler(context, &request);
}

static json_object *refuse_if_too_often(struct control *control)
{
    double now_s = clock_now_s();

    if (control->paid_until_s > now_s + 2)
        return control_with_code(
            CONTROL_BUSY,
            control_error("the socket's group may ask %g times a second", REQUESTS_EACH_SECOND));
    control->paid_until_s = fmax(control->paid_until_s, now_s) + 1 / REQUESTS_EACH_SECOND;
    return NULL;
}

static void answer(struct client *client)
{
    struct control *control = client->control;
    const struct control_request request = {.is_from_owner = client->is_owner,
                                            .ticket = {control, client->serial}};
    json_object *reply =
        (client->is_owner ? NULL : refuse_if_too_often(control))
            ?: control_answer(client->request, request, control->handler, control->context);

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

static void turn_away(int fd)
{
    AUTO_FREE(json)
    json_object *reply = control_with_code(
        CONTROL_BUSY, control_error("aerostatd takes %d clients at once", MAX_CLIENTS));

    dprintf(fd, "%s\n", json_object_to_json_string_ext(reply, JSON_C_TO_STRING_PLAIN));
}

/* The client that has gone longest without asking anything makes way. */
static bool make_way(struct control *control, bool is_for_owner)
{
    struct client *client;
    struct client *idlest = NULL;
    unsigned n = 0;

    LIST_FOREACH (client, &control->clients, link) {
        if (client->is_owner != is_for_owner)
            continue;
        n++;
        idlest = client->reply || client->is_waiting ? idlest : client;
    }
    if (n < MAX_CLIENTS || !idlest)
        return n < MAX_CLIENTS;

    turn_away(idlest->io.fd);
    hang_up(idlest);
    return true;
}

static void on_accept_again(struct ev_loop *loop, ev_timer *timer, int events)
{
    ev_io_start(loop, timer->data);
}

static void on_connection(struct ev_loop *loop, ev_io *io, int events)
{
    struct control *control = io->data;
    AUTO_CLOSE int fd = accept4(io->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

    /* Without a descriptor for it, the same client would wake the loop for ever. */
    if (fd < 0) {
        ev_io_stop(loop, io);
        ev_timer_set(&control->accept_again, ACCEPT_AGAIN_S, 0);
        ev_timer_start(loop, &control->accept_again);
        return;
    }

    struct client *client = make_way(control, is_owner(fd)) ? calloc(1, sizeof *client) : NULL;
    if (!client) {
        turn_away(fd);
        return;
    }

    client->is_owner = is_owner(fd);
    client->control = control;
    client->serial = ++control->last_serial;
    ev_io_init(&client->io, on_readable, fd, EV_READ);
    ev_timer_init(&client->timeout, on_timeout, CLIENT_TIMEOUT_S, 0);
    client->io.data = client->timeout.data = client;
    fd = -1;

    ev_io_start(loop, &client->io);
    ev_timer_start(loop, &client->timeout);
    LIST_INSERT_HEAD(&control->clients, client, link);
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
    ev_init(&control->accept_again, on_accept_again);
    control->io.data = control;
    control->accept_again.data = &control->io;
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
    ev_timer_stop(control->loop, &control->accept_again);
    close(control->io.fd);
    unlink(control->address.sun_path);
    free(control);
}
