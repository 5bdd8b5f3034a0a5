#include "balloon-driver/qmp_link.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "common/control_socket.h"
#include "common/units.h"

/* The longest sound reply is query-blockstats, at about 2 KiB for each disk. */
static const size_t MAX_MESSAGE_BYTES = MIB;

/* A description asks about each serial port. */
enum { MAX_COMMANDS = 256 };

/* A disk's statistics nest those of each file in its backing chain. */
enum { MAX_DEPTH = 256 };

struct qmp_command {
    STAILQ_ENTRY(qmp_command) next;
    json_object *request;
    qmp_handler *handler;
    void *context;
};

static void forget_first(struct qmp_link *link)
{
    struct qmp_command *command = STAILQ_FIRST(&link->commands);

    STAILQ_REMOVE_HEAD(&link->commands, next);
    link->n_commands--;
    link->is_awaiting = false;
    json_object_put(command->request);
    free(command);
}

static void forget_message(struct qmp_link *link)
{
    if (link->tokener)
        json_tokener_free(STEAL(link->tokener));
    link->message_bytes = 0;
}

void qmp_link_close(struct qmp_link *link)
{
    if (!qmp_link_is_open(link))
        return;

    while (!STAILQ_EMPTY(&link->commands))
        forget_first(link);
    ev_io_stop(link->loop, &link->io);
    close(link->io.fd);
    link->io.data = NULL;
    forget_message(link);
}

static void fail_soon(struct qmp_link *link, const char *why)
{
    link->fault = link->fault ?: why;
    ev_feed_event(link->loop, &link->io, EV_READ);
}

/* With one short command under way at a time, the socket always has room for it. */
static void send_first(struct qmp_link *link)
{
    struct qmp_command *command = STAILQ_FIRST(&link->commands);
    size_t length;

    if (!command || EXCHANGE(link->is_awaiting, true))
        return;

    json_object_object_add(command->request, "id", json_object_new_int64(++link->last_id));
    const char *text =
        json_object_to_json_string_length(command->request, JSON_C_TO_STRING_PLAIN, &length);
    struct iovec line[] = {{(void *)text, length}, {"\n", 1}};

    /* If QEMU has hung up, the next read says so. */
    ssize_t n =
        sendmsg(link->io.fd, &(struct msghdr){.msg_iov = line, .msg_iovlen = 2}, MSG_NOSIGNAL);
    if (n != (ssize_t)length + 1 && (n >= 0 || errno == EAGAIN))
        fail_soon(link, "it does not read its commands");
}

void qmp_link_ask(struct qmp_link *link, const char *command, json_object *arguments,
                  qmp_handler *handler, void *context)
{
    struct qmp_command *entry = link->n_commands < MAX_COMMANDS ? malloc(sizeof *entry) : NULL;
    if (!entry) {
        json_object_put(arguments);
        fail_soon(link, "it has too many devices to ask about");
        return;
    }

    *entry = (struct qmp_command){
        .request = json_object_new_object(), .handler = handler, .context = context};
    json_add_text(entry->request, "execute", command);
    if (arguments)
        json_object_object_add(entry->request, "arguments", arguments);

    STAILQ_INSERT_TAIL(&link->commands, entry, next);
    link->n_commands++;
    send_first(link);
}

json_object *qmp_property(const char *path, const char *property)
{
    json_object *arguments = json_object_new_object();

    json_add_text(arguments, "path", path);
    if (property)
        json_add_text(arguments, "property", property);
    return arguments;
}

static const char *take_reply(struct qmp_link *link, json_object *message)
{
    struct qmp_command *command = STAILQ_FIRST(&link->commands);
    json_object *id = json_member(message, "id", json_type_int);
    json_object *error = json_member(message, "error", json_type_object);

    if (!error && !json_object_object_get(message, "return"))
        return "a message is neither a reply nor an event";
    if (!command || json_object_get_int64(id) != link->last_id)
        return "a reply is out of order";

    struct qmp_reply reply = {
        .result = error ? NULL : json_object_object_get(message, "return"),
        .error = json_text(error, "desc"),
        .path = json_text(json_object_object_get(command->request, "arguments"), "path"),
    };
    if (!command->handler(command->context, &reply))
        return "a reply is malformed";

    forget_first(link);
    if (STAILQ_EMPTY(&link->commands))
        link->on_idle(link->context);
    send_first(link);
    return NULL;
}

static bool on_capabilities(void *context, const struct qmp_reply *reply)
{
    return reply->result != NULL;
}

static const char *take_message(struct qmp_link *link, json_object *message)
{
    if (json_member(message, "event", json_type_string)) {
        link->on_event(link->context, json_text(message, "event"));
        return NULL;
    }
    if (link->is_greeted)
        return take_reply(link, message);
    if (!json_member(message, "QMP", json_type_object))
        return "it does not greet as QMP does";

    link->is_greeted = true;
    qmp_link_ask(link, "qmp_capabilities", NULL, on_capabilities, NULL);
    return NULL;
}

/* A message can span lines, as with -qmp-pretty. */
static const char *take_bytes(struct qmp_link *link, const char *bytes, size_t length)
{
    while (length > 0) {
        link->tokener = link->tokener ?: json_tokener_new_ex(MAX_DEPTH);
        if (!link->tokener)
            return "out of memory";

        AUTO_FREE(json)
        json_object *message = json_tokener_parse_ex(link->tokener, bytes, (int)length);
        size_t used = json_tokener_get_parse_end(link->tokener);

        link->message_bytes += used;
        if (link->message_bytes > MAX_MESSAGE_BYTES)
            return "a message is larger than 1 MiB";
        if (json_tokener_get_error(link->tokener) == json_tokener_continue && used == length)
            return NULL;
        if (json_tokener_get_error(link->tokener) == json_tokener_error_depth)
            return "a message is nested more than 256 deep";
        if (!json_object_is_type(message, json_type_object))
            return "it does not speak QMP";

        const char *problem = take_message(link, message);
        if (problem)
            return problem;
        forget_message(link);
        bytes += used;
        length -= used;
    }
    return NULL;
}

static void on_readable(struct ev_loop *loop, ev_io *io, int events)
{
    struct qmp_link *link = io->data;
    char bytes[16384];
    ssize_t n = read(io->fd, bytes, sizeof bytes);
    bool has_ended = n == 0 || (n < 0 && errno != EAGAIN && errno != EINTR);
    const char *problem = link->fault;

    if (n > 0 && !problem)
        problem = take_bytes(link, bytes, (size_t)n);
    if (!problem && !has_ended)
        return;

    qmp_link_close(link);
    link->on_closed(link->context, problem);
}

int qmp_link_open(struct qmp_link *link, const char *path)
{
    int fd = unix_connect(path, SOCK_NONBLOCK);
    if (fd < 0)
        return fd;

    qmp_link_adopt(link, fd);
    return 0;
}

void qmp_link_adopt(struct qmp_link *link, int fd)
{
    struct ucred peer = {0};

    getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer});
    link->pid = peer.pid;
    link->is_greeted = false;
    link->fault = NULL;
    STAILQ_INIT(&link->commands);

    ev_io_init(&link->io, on_readable, fd, EV_READ);
    link->io.data = link;
    ev_io_start(link->loop, &link->io);
}
