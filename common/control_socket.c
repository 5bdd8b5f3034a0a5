#include "common/control_socket.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "common/util.h"

void control_socket_default(char *buffer, size_t size)
{
    const char *runtime_dir = getenv_folder("XDG_RUNTIME_DIR");

    if (geteuid() == 0 || !runtime_dir)
        snprintf(buffer, size, "%s", CONTROL_SYSTEM_SOCKET);
    else
        snprintf(buffer, size, "%s/aerostat/control", runtime_dir);
}

int unix_address(const char *path, struct sockaddr_un *ret)
{
    size_t length = strlen(path);
    if (length == 0 || length >= sizeof ret->sun_path)
        return length == 0 ? -ENOENT : -ENAMETOOLONG;

    *ret = (struct sockaddr_un){.sun_family = AF_UNIX};
    memcpy(ret->sun_path, path, length + 1);
    return 0;
}

int unix_connect(const char *path, int flags)
{
    struct sockaddr_un address;
    int r = unix_address(path, &address);
    if (r < 0)
        return r;

    AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0);
    if (fd < 0 || connect(fd, (const struct sockaddr *)&address, sizeof address) < 0)
        return -errno;
    return STEAL_FD(fd);
}
