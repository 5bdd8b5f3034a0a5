#include "guest-agent/cgroups.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>

#include "common/procfile.h"
#include "common/units.h"
#include "common/util.h"
#include "guest-agent/process.h"

#define CGROUPS "/sys/fs/cgroup"

/* Gives "/" for the root, and NULL without cgroup v2. */
static char *find_cgroup(uint32_t pid, char text[static PATH_MAX])
{
    if (procfile_read(process_path(pid, "cgroup").text, text, PATH_MAX) < 0 ||
        strncmp(text, "0::/", 4) != 0)
        return NULL;

    text[strcspn(text, "\n")] = '\0';
    return text + 3;
}

static uint64_t read_number(int folder_fd, const char *name, const char *label)
{
    AUTO_CLOSE int fd = openat(folder_fd, name, O_RDONLY | O_CLOEXEC);
    char text[128] = "";

    return fd >= 0 && read(fd, text, sizeof text - 1) > 0 &&
                   strncmp(text, label, strlen(label)) == 0
               ? strtoull(text + strlen(label), NULL, 10)
               : UINT64_MAX;
}

static bool is_all_niced(int folder_fd, int nice, const struct nices *nices)
{
    AUTO_CLOSE int fd = openat(folder_fd, "cgroup.procs", O_RDONLY | O_CLOEXEC);
    AUTO_FREE(file) FILE *file = fd < 0 ? NULL : fdopen(dup(fd), "r");
    char line[32];

    while (file && fgets(line, sizeof line, file))
        if (nices_of(nices, (uint32_t)strtoul(line, NULL, 10)) < nice)
            return false;
    return file && read_number(folder_fd, "cgroup.stat", "nr_descendants ") == 0;
}

int64_t cgroups_reclaim(uint32_t pid, int nice, const struct nices *nices, uint64_t bytes)
{
    char text[PATH_MAX];
    const char *cgroup = find_cgroup(pid, text);

    AUTO_CLOSE int root_fd = open(CGROUPS, O_PATH | O_CLOEXEC);
    AUTO_CLOSE int folder_fd = cgroup ? openat(root_fd, cgroup + 1, O_PATH | O_CLOEXEC) : -1;
    AUTO_CLOSE int fd = openat(folder_fd, "memory.reclaim", O_WRONLY | O_CLOEXEC);
    if (fd < 0 || !is_all_niced(folder_fd, nice, nices))
        return -EOPNOTSUPP;

    /* What it had before it came here is charged elsewhere. */
    uint64_t anonymous = 0;
    uint64_t before = read_number(folder_fd, "memory.current", "");
    process_resident_pages(pid, &anonymous, &(uint64_t){0});
    if (before < anonymous * (uint64_t)sysconf(_SC_PAGESIZE) / 2)
        return -EOPNOTSUPP;

    /* The kernel would go on trying for what is not there. */
    bytes = min_u64(bytes, before / 2);
    int length = snprintf(text, sizeof text, "%" PRIu64, bytes);
    if (write(fd, text, (size_t)length) > 0)
        return (int64_t)bytes;
    return (int64_t)excess_u64(before, read_number(folder_fd, "memory.current", ""));
}

static bool has_terms(int root_fd, const char *cgroup)
{
    static const char *const TERMS[] = {"memory.max", "memory.high", "memory.low", "memory.min",
                                        "io.max"};
    AUTO_CLOSE int folder_fd = openat(root_fd, cgroup, O_PATH | O_CLOEXEC);

    /* The word "max" reads as 0, and a limit on I/O as its disk's number. */
    for (size_t i = 0; i < ARRAY_SIZE(TERMS); i++) {
        uint64_t bytes = read_number(folder_fd, TERMS[i], "");
        if (bytes != 0 && bytes != UINT64_MAX)
            return true;
    }
    return folder_fd < 0;
}

/* The lines of /proc/PID/cgroup are "ID:CONTROLLER,...:PATH". */
static bool is_below_v1_root(char *text)
{
    for (char *line; (line = strsep(&text, "\n"));) {
        strsep(&line, ":");
        const char *controllers = strsep(&line, ":");

        if (line && strcmp(line, "/") != 0 &&
            (strstr(controllers, "memory") || strstr(controllers, "blkio")))
            return true;
    }
    return false;
}

bool cgroups_govern(uint32_t pid)
{
    char text[PATH_MAX] = "";
    char *cgroup = find_cgroup(pid, text);
    if (!cgroup)
        return is_below_v1_root(text);

    AUTO_CLOSE int root_fd = open(CGROUPS, O_PATH | O_CLOEXEC);

    for (; strlen(cgroup) > 1; *strrchr(cgroup, '/') = '\0')
        if (has_terms(root_fd, cgroup + 1))
            return true;
    return false;
}

static bool put(const char *path, const char *text)
{
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CLOEXEC);

    return fd >= 0 && write(fd, text, strlen(text)) > 0;
}

void cgroups_enter(int nice)
{
    char text[PATH_MAX];

    if (nice <= 0 || access("/run/systemd/system", F_OK) == 0 ||
        strcmp(find_cgroup((uint32_t)getpid(), text) ?: "", "/") != 0 ||
        !put(CGROUPS "/cgroup.subtree_control", "+memory"))
        return;

    int length = snprintf(text, sizeof text, CGROUPS "/aerostat-nice-%d", nice);
    mkdir(text, 0755);
    snprintf(text + length, sizeof text - (size_t)length, "/cgroup.procs");
    put(text, "0");
}
