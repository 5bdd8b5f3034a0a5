#include "cli/client.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/socket.h>

#include "common/control_socket.h"
#include "common/log.h"

enum { TIMEOUT_S = 10 };

static int connect_to_daemon(const char *path)
{
    char default_path[PATH_MAX];

    if (!path) {
        control_socket_default(default_path, sizeof default_path);
        path = access(default_path, F_OK) == 0 ? default_path : CONTROL_SYSTEM_SOCKET;
    }

    int fd = unix_connect(path, 0);
    if (fd == -EACCES)
        return log_error(fd, "cannot open %s: run as the user that aerostatd runs as", path);
    if (fd < 0)
        return log_error(fd, "cannot reach aerostatd at %s: %s; start it, or give its --socket",
                         path, strerror(-fd));

    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = TIMEOUT_S},
               sizeof(struct timeval));
    return fd;
}

int client_ask(const char *socket_path, json_object *request, json_object **ret)
{
    AUTO_FREE(memory) char *line = NULL;
    int length = asprintf(&line, "%s\n", json_object_to_json_string(request));
    if (length < 0)
        return log_error(-ENOMEM, "out of memory");

    AUTO_CLOSE int fd = connect_to_daemon(socket_path);
    if (fd < 0)
        return fd;
    if (send(fd, line, (size_t)length, MSG_NOSIGNAL) != length)
        return log_error(-EIO, "cannot write to aerostatd: %m");

    AUTO_FREE(json) json_object *reply = json_object_from_fd(fd);
    if (!json_object_is_type(reply, json_type_object))
        return log_error(-EBADMSG,
                         "no answer from aerostatd: it has stopped, or is not on that socket");

    json_object *error = json_object_object_get(reply, "error");
    if (error)
        return log_error(-EINVAL, "%s", json_object_get_string(error));

    *ret = STEAL(reply);
    return 0;
}
