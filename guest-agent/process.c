#include "guest-agent/process.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>

#include "common/procfile.h"
#include "common/units.h"
#include "common/util.h"

struct process_path process_path(uint32_t pid, const char *file)
{
    struct process_path path;

    snprintf(path.text, sizeof path.text, "/proc/%u/%s", pid, file);
    return path;
}

/* Its name is its own to choose, and can have brackets and spaces. */
int process_read_stat(uint32_t pid, struct process_stat *ret)
{
    enum { PARENT = 4, FLAGS = 9, NICE = 19, STARTED = 22, PF_KTHREAD = 0x200000 };
    long long fields[STARTED + 1];
    char text[512];

    char *at = procfile_read(process_path(pid, "stat").text, text, sizeof text) < 0
                   ? NULL
                   : strrchr(text, ')');
    const char *name = at ? strchr(text, '(') : NULL;
    if (!name || strlen(at) < 4)
        return -ESRCH;

    snprintf(ret->name, sizeof ret->name, "%.*s", (int)(at - name - 1), name + 1);
    at += 3;
    for (size_t i = PARENT; i <= STARTED; i++)
        fields[i] = strtoll(at, &at, 10);
    ret->parent = (uint32_t)fields[PARENT];
    ret->nice = (int)fields[NICE];
    ret->started = (uint64_t)fields[STARTED];
    ret->is_kernel = fields[FLAGS] & PF_KTHREAD;
    return 0;
}

/* By the line, since its groups can be thousands. */
int process_read_status(uint32_t pid, struct process_status *ret)
{
    AUTO_FREE(file) FILE *file = fopen(process_path(pid, "status").text, "re");
    char line[256];

    *ret = (struct process_status){UINT64_MAX, UINT64_MAX, .own_pid = pid};
    while (file && fgets(line, sizeof line, file)) {
        char *at = line;
        const char *name = strsep(&at, ":");
        if (!at)
            continue;

        if (strcmp(name, "Uid") == 0) {
            ret->real_user = strtoull(at, &at, 10);
            ret->effective_user = strtoull(at, NULL, 10);
        } else if (strcmp(name, "NSpid") == 0) {
            ret->own_pid = strtoull(strrchr(at, '\t') ?: at, NULL, 10);
        } else if (strcmp(name, "RssAnon") == 0) {
            ret->anonymous_bytes = strtoull(at, NULL, 10) * KIB;
        } else if (strcmp(name, "VmSwap") == 0) {
            ret->swapped_bytes = strtoull(at, NULL, 10) * KIB;
        } else if (strcmp(name, "SigCgt") == 0) {
            ret->catches_quit = strtoull(at, NULL, 16) >> (SIGQUIT - 1) & 1;
        }
    }
    return ret->real_user == UINT64_MAX ? -ESRCH : 0;
}

int process_resident_pages(uint32_t pid, uint64_t *ret_anonymous, uint64_t *ret_other)
{
    char text[128];
    int r = procfile_read(process_path(pid, "statm").text, text, sizeof text);
    if (r < 0)
        return r;

    char *at;
    strtoull(text, &at, 10);
    uint64_t resident = strtoull(at, &at, 10);
    *ret_other = strtoull(at, NULL, 10);
    *ret_anonymous = excess_u64(resident, *ret_other);
    return 0;
}

uint64_t process_bytes_of_user(uint32_t user)
{
    AUTO_FREE(directory) DIR *processes = opendir("/proc");
    uint64_t pages = 0;

    for (uint32_t pid; (pid = procfile_next_pid(processes));) {
        struct stat folder;
        uint64_t anonymous;
        uint64_t other;

        if (stat(process_path(pid, "").text, &folder) == 0 && folder.st_uid == user &&
            process_resident_pages(pid, &anonymous, &other) == 0)
            pages += anonymous + other;
    }
    return pages * (uint64_t)sysconf(_SC_PAGESIZE);
}
