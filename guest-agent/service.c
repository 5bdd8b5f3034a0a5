#include "guest-agent/service.h"

#include <stddef.h>
#include <string.h>
#include <sys/socket.h>

#include "common/control_socket.h"
#include "common/util.h"

void service_notify(const char *state)
{
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address;

    if (!path || unix_address(path, &address) < 0)
        return;
    if (path[0] == '@')
        address.sun_path[0] = '\0';

    AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd >= 0)
        sendto(fd, state, strlen(state), 0, (const struct sockaddr *)&address,
               (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path)));
}
