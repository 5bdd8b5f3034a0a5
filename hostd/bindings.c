#include "hostd/bindings.h"

#include <fcntl.h>
#include <string.h>

#include "common/procfile.h"
#include "topology/sysfs.h"

node_set bindings_allowed_nodes(pid_t pid)
{
    static const char LABEL[] = "\nMems_allowed_list:\t";
    char status[8192];
    const char *at = strstr(procfile_text(status, sizeof status, "/proc/%d/status", pid), LABEL);

    return (at ? sysfs_read_nodes(at + strlen(LABEL)) : 0) ?: ALL_NODES;
}

node_set bindings_policy_nodes(const char *line)
{
    const char *policy = line + strcspn(line, " ");
    const char *list = strchr(policy, ':');
    bool binds = strncmp(policy, " bind", 5) == 0 || strncmp(policy, " prefer", 7) == 0;

    return (binds && list ? sysfs_read_nodes(list + 1) : 0) ?: ALL_NODES;
}

/* Its first mapping has the process's own policy. A short read walks the pages of no other. */
static node_set own_policy_nodes(pid_t pid)
{
    char text[48];

    snprintf(text, sizeof text, "/proc/%d/numa_maps", pid);
    AUTO_CLOSE int fd = open(text, O_RDONLY | O_CLOEXEC);
    ssize_t n = fd < 0 ? 0 : read(fd, text, sizeof text - 1);

    text[n > 0 ? n : 0] = '\0';
    return strstr(text, " bind") ? bindings_policy_nodes(text) : ALL_NODES;
}

node_set bindings_find_bound_nodes(node_set nodes)
{
    AUTO_FREE(directory) DIR *processes = opendir("/proc");
    node_set bound = 0;

    for (pid_t pid; (pid = (pid_t)procfile_next_pid(processes));) {
        node_set allowed = bindings_allowed_nodes(pid) & own_policy_nodes(pid);

        bound |= nodes & ~allowed ? nodes & allowed : 0;
    }
    return bound;
}
