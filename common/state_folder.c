#include "common/state_folder.h"

#include "common/util.h"

void state_folder_default(char *path, size_t size)
{
    const char *folder = getenv("XDG_STATE_HOME");
    const char *home = getenv("HOME");

    path[0] = '\0';
    if (geteuid() == 0)
        snprintf(path, size, "%s", SYSTEM_STATE_FOLDER);
    else if (folder || home)
        snprintf(path, size, "%s%s/aerostat", folder ?: home, folder ? "" : "/.local/state");
}
