#include "guest-agent/port.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "common/log.h"
#include "common/procfile.h"
#include "common/wire.h"

#define PORTS "/sys/class/virtio-ports"

static int read_attribute(const char *port, const char *attribute, char *buffer, size_t size)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, PORTS "/%s/%s", port, attribute);
    return procfile_read(path, buffer, size);
}

/* For a guest with neither devtmpfs nor udev. */
static int make_node(const char *port, const char *path)
{
    char numbers[32];
    int r = read_attribute(port, "dev", numbers, sizeof numbers);
    if (r < 0)
        return r;

    char *colon;
    unsigned major = (unsigned)strtoul(numbers, &colon, 10);
    dev_t device = makedev(major, (unsigned)strtoul(colon + (*colon == ':'), NULL, 10));
    return mknod(path, S_IFCHR | 0600, device) < 0 ? -errno : 0;
}

static int open_device(const char *port)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "/dev/%s", port);
    int r = access(path, F_OK) == 0 ? 0 : make_node(port, path);
    if (r < 0)
        return r;

    int fd = open(path, O_RDWR | O_NONBLOCK | O_CLOEXEC);
    return fd < 0 ? -errno : fd;
}

static int open_port(void)
{
    AUTO_FREE(directory) DIR *ports = opendir(PORTS);
    if (!ports)
        return -errno;

    for (const struct dirent *entry; (entry = readdir(ports));) {
        char name[64];
        if (read_attribute(entry->d_name, "name", name, sizeof name) == 0 &&
            strcmp(name, WIRE_CHANNEL_NAME "\n") == 0)
            return open_device(entry->d_name);
    }
    return -ENOENT;
}

static void note_error(struct port *port, int error)
{
    if (error == port->error)
        return;
    port->error = error;

    if (error == 0)
        log_line("found the port " WIRE_CHANNEL_NAME);
    else if (error == ENOENT)
        log_line("waiting for the port " WIRE_CHANNEL_NAME ": add the channel on the host");
    else if (error == EBUSY)
        log_line("waiting for the port " WIRE_CHANNEL_NAME ": another agent has it open");
    else
        log_line("waiting for the port " WIRE_CHANNEL_NAME ": %s", strerror(error));
}

void port_send(struct port *port, const uint8_t *frame, size_t length)
{
    port->is_hung_up = false;
    if (port->fd < 0) {
        port->fd = open_port();
        note_error(port, port->fd < 0 ? -port->fd : 0);
        if (port->fd < 0)
            return;
    }

    /* The port takes a frame whole or not at all. */
    if (write(port->fd, frame, length) < 0 && errno != EAGAIN)
        close(STEAL_FD(port->fd));
}

/* The host's frames are short and arrive whole. One that does not is only a hint lost. */
struct port_news port_receive(struct port *port)
{
    uint8_t bytes[WIRE_MAX_FRAME];
    union wire_message message;
    struct port_news news = {0};

    ssize_t length = port->fd < 0 ? 0 : read(port->fd, bytes, sizeof bytes);
    port->is_hung_up = length == 0 || (length < 0 && errno != EAGAIN);
    for (size_t at = 0; (ssize_t)at < length;) {
        struct wire_decoded frame = wire_decode(bytes + at, (size_t)length - at, &message);

        news.is_asked_to_look |= frame.result == WIRE_LOOK;
        if (frame.result == WIRE_NOTICE) {
            news.has_notice = true;
            news.notice = message.notice;
        }
        at += frame.consumed ?: sizeof bytes;
    }
    return news;
}
