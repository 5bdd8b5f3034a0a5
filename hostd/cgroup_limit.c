#include "hostd/cgroup_limit.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>

#include "common/procfile.h"
#include "common/units.h"
#include "common/util.h"
#include "hostd/host_memory.h"

enum { TEXT_BYTES = 64 };

static int read_file(const char *root, const struct cgroup_path *cgroup, const char *name,
                     char path[static PATH_MAX], char text[static TEXT_BYTES])
{
    snprintf(path, PATH_MAX, "%s/sys/fs/cgroup%s/%s", root, cgroup->text, name);
    return procfile_read(path, text, TEXT_BYTES);
}

static bool says(const char *root, const struct cgroup_path *cgroup, const char *name, long number)
{
    char path[PATH_MAX];
    char text[TEXT_BYTES];
    char *end;

    read_file(root, cgroup, name, path, text);
    return strtol(text, &end, 10) == number && end > text && strcmp(end, "\n") == 0;
}

/* A limit would then only slow the QEMU down. */
static const char *why_it_cannot_swap(const char *root, struct cgroup_path cgroup)
{
    char path[PATH_MAX];
    char text[TEXT_BYTES];

    for (char *end = strchr(cgroup.text, '\0'); end; end = strrchr(cgroup.text, '/')) {
        *end = '\0';
        if (says(root, &cgroup, "memory.swap.max", 0))
            return NO_BACKSTOP "its cgroup may not swap";
    }

    snprintf(path, sizeof path, "%s/proc/sys/vm/swappiness", root);
    procfile_read(path, text, sizeof text);
    return strcmp(text, "0\n") == 0 ? NO_BACKSTOP "vm.swappiness is 0" : NULL;
}

const char *cgroup_limit_find(const char *root, pid_t pid, struct cgroup_limit *ret)
{
    struct cgroup_path cgroup;
    char text[TEXT_BYTES];

    ret->bytes = 0;
    if (cgroup_path_find_own(root, pid, &cgroup) < 0)
        return NO_BACKSTOP "its QEMU cannot be found";

    /* libvirt puts a QEMU's threads in cgroups below the one that counts its memory. */
    while (read_file(root, &cgroup, "memory.high", ret->path, text) < 0) {
        char *last = strrchr(cgroup.text, '/');
        if (!last)
            return NO_BACKSTOP "its QEMU is in no memory cgroup of version 2";
        *last = '\0';
    }

    if (!cgroup_path_libvirts_part(&cgroup) && !says(root, &cgroup, "cgroup.procs", pid))
        return NO_BACKSTOP "its QEMU has no cgroup to itself";

    uint64_t bytes = strtoull(text, NULL, 10);
    if (strcmp(text, "max\n") != 0 && bytes % MIB != CGROUP_LIMIT_MARK_BYTES)
        return NO_BACKSTOP "somebody else has set memory.high on its cgroup";
    if (access(ret->path, W_OK) < 0)
        return NO_BACKSTOP "aerostatd may not write to its cgroup";

    ret->bytes = bytes / MIB * MIB;
    return ret->bytes ? NULL : why_it_cannot_swap(root, cgroup);
}

int cgroup_limit_set(struct cgroup_limit *limit, uint64_t bytes)
{
    AUTO_CLOSE int fd = open(limit->path, O_WRONLY | O_TRUNC | O_CLOEXEC);

    bytes = bytes / MIB * MIB;
    if (fd < 0 || (bytes ? dprintf(fd, "%" PRIu64 "\n", bytes + CGROUP_LIMIT_MARK_BYTES)
                         : dprintf(fd, "max\n")) < 0)
        return -errno;
    limit->bytes = bytes;
    return 0;
}
