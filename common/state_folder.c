#include "common/state_folder.h"

#include <fcntl.h>

#include "common/util.h"

void state_folder_default(char *path, size_t size)
{
    const char *folder = getenv_folder("XDG_STATE_HOME");
    const char *home = getenv_folder("HOME");

    path[0] = '\0';
    if (geteuid() == 0)
        snprintf(path, size, "%s", SYSTEM_STATE_FOLDER);
    else if (folder || home)
        snprintf(path, size, "%s%s/aerostat", folder ?: home, folder ? "" : "/.local/state");
}

FILE *state_folder_open(int folder_fd, const char *name, int flags, const char *mode)
{
    AUTO_CLOSE int fd = openat(folder_fd, name, flags | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0600);
    FILE *file = fd < 0 ? NULL : fdopen(fd, mode);

    if (file)
        fd = -1;
    return file;
}
