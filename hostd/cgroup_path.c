#include "hostd/cgroup_path.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "common/procfile.h"

char *cgroup_path_libvirts_part(struct cgroup_path *cgroup)
{
    return strstr(cgroup->text, "/machine-qemu") ?: strstr(cgroup->text, "/qemu-");
}

/* A line is "0::PATH" in version 2. Where version 1 has the controller, it is "N:memory:PATH". */
int cgroup_path_find_own(const char *root, pid_t pid, struct cgroup_path *ret)
{
    char text[16384];
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%.3000s/proc/%d/cgroup", root, pid);
    int r = procfile_read(path, text, sizeof text);

    *ret = (struct cgroup_path){0};
    for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
        const char *old = strstr(line, ":memory:");

        if (old)
            snprintf(ret->text, sizeof ret->text, "/memory%s", old + strlen(":memory:"));
        else if (strncmp(line, "0::", 3) == 0 && !ret->text[0])
            snprintf(ret->text, sizeof ret->text, "%s", line + 3);
    }
    return r;
}

/* libvirt gives each guest a cgroup, whose limit says nothing of what the others may have. */
int cgroup_path_find_shared(const char *root, pid_t pid, struct cgroup_path *ret)
{
    int r = cgroup_path_find_own(root, pid, ret);
    char *own = cgroup_path_libvirts_part(ret);

    if (own)
        *own = '\0';
    return r;
}

void cgroup_path_keep_common(struct cgroup_path *cgroup, const struct cgroup_path *other)
{
    size_t common = 0;

    for (size_t i = 0;; i++) {
        if (strchr("/", cgroup->text[i]) && strchr("/", other->text[i]))
            common = i;
        if (cgroup->text[i] != other->text[i] || !cgroup->text[i])
            break;
    }
    cgroup->text[common] = '\0';
}
