#include "hostd/host_memory.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

#include "common/procfile.h"
#include "common/units.h"
#include "common/util.h"
#include "hostd/cgroup_limit.h"

enum { TEXT_BYTES = 16384 };

static int read_text(const char *folder, const char *name, char text[static TEXT_BYTES])
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%.3000s/%s", folder, name);
    return procfile_read(path, text, TEXT_BYTES);
}

/* Also for a file that is missing, or says "max". */
static uint64_t read_number_or(const char *folder, const char *name, uint64_t otherwise)
{
    char text[TEXT_BYTES];
    char *end;

    read_text(folder, name, text);
    uint64_t number = strtoull(text, &end, 10);
    return end == text ? otherwise : number;
}

int host_memory_read_meminfo(const char *root, struct host_memory *ret)
{
    uint64_t kib[6] = {0};
    const struct procfile_field fields[] = {
        {"MemTotal", &kib[0]}, {"MemAvailable", &kib[1]}, {"Hugetlb", &kib[2]},
        {"SwapFree", &kib[3]}, {"MemFree", &kib[4]},      {"Inactive(file)", &kib[5]},
    };
    char text[TEXT_BYTES];

    int r = read_text(root, "proc/meminfo", text);
    procfile_parse(text, fields, ARRAY_SIZE(fields));
    ret->total_bytes = kib[0] * KIB;
    ret->available_bytes = kib[1] * KIB;
    ret->spare_bytes = min_u64(kib[1], kib[4] + kib[5]) * KIB;
    ret->huge_page_bytes = kib[2] * KIB;
    ret->free_swap_bytes = kib[3] * KIB;
    return r ?: ret->total_bytes ? 0 : -ENODATA;
}

/* A line is a name, a type and a number. */
static uint64_t arc_number(const char *text, const char *label)
{
    const char *line = strstr(text, label);
    char *after_type;

    return line && strtoul(line + strlen(label), &after_type, 10) ? strtoull(after_type, NULL, 10)
                                                                  : 0;
}

static uint64_t read_arc(const char *root)
{
    char text[TEXT_BYTES];

    read_text(root, "proc/spl/kstat/zfs/arcstats", text);
    return excess_u64(arc_number(text, "\nsize "), arc_number(text, "\nc_min "));
}

static double read_pressure(const char *root)
{
    static const char LABEL[] = "some avg10=";
    char text[TEXT_BYTES];

    read_text(root, "proc/pressure/memory", text);
    return strncmp(text, LABEL, strlen(LABEL)) == 0 ? strtod(text + strlen(LABEL), NULL) / 100 : 0;
}

/* The cache that a cgroup is charged for makes way for its guests. */
static void read_cgroup(const char *folder, struct host_memory *ret)
{
    uint64_t high = read_number_or(folder, "memory.high", UINT64_MAX);
    uint64_t limit = min_u64(read_number_or(folder, "memory.limit_in_bytes", UINT64_MAX),
                             read_number_or(folder, "memory.max", UINT64_MAX));

    if (high % MIB != CGROUP_LIMIT_MARK_BYTES)
        limit = min_u64(limit, high);
    if (limit >= ret->total_bytes)
        return;

    uint64_t cache[2] = {0};
    const struct procfile_field fields[] = {
        {"active_file", &cache[0]},
        {"inactive_file", &cache[1]},
        {"total_active_file", &cache[0]},
        {"total_inactive_file", &cache[1]},
    };
    char text[TEXT_BYTES];

    read_text(folder, "memory.stat", text);
    procfile_parse(text, fields, ARRAY_SIZE(fields));

    uint64_t used = read_number_or(folder, "memory.current",
                                   read_number_or(folder, "memory.usage_in_bytes", 0));
    uint64_t room = excess_u64(limit + cache[0] + cache[1], used);
    bool is_first = ret->cgroup_limit_bytes == 0;

    ret->cgroup_limit_bytes = is_first ? limit : min_u64(ret->cgroup_limit_bytes, limit);
    ret->cgroup_room_bytes = is_first ? room : min_u64(ret->cgroup_room_bytes, room);
}

int host_memory_read(const char *root, const struct cgroup_path *cgroup, struct host_memory *ret)
{
    char folder[PATH_MAX];

    *ret = (struct host_memory){
        .arc_bytes = read_arc(root),
        .ksm_saved_bytes = read_number_or(root, "sys/kernel/mm/ksm/pages_sharing", 0) *
                           (uint64_t)sysconf(_SC_PAGESIZE),
        .pressure = read_pressure(root),
    };
    int r = host_memory_read_meminfo(root, ret);

    snprintf(folder, sizeof folder, "%s/sys/fs/cgroup%s", root, cgroup->text);
    for (char *end = strchr(folder, '\0'); end >= folder + strlen(root) + strlen("/sys/fs/cgroup");
         end = strrchr(folder, '/')) {
        *end = '\0';
        read_cgroup(folder, ret);
    }
    return r;
}

int host_memory_read_rss(const char *root, pid_t pid, uint64_t *ret_bytes,
                         uint64_t *ret_swapped_bytes)
{
    uint64_t kib[2] = {0};
    const struct procfile_field fields[] = {{"VmRSS", &kib[0]}, {"VmSwap", &kib[1]}};
    char text[TEXT_BYTES];
    char name[32];

    snprintf(name, sizeof name, "proc/%d/status", pid);
    int r = read_text(root, name, text);
    procfile_parse(text, fields, ARRAY_SIZE(fields));
    *ret_bytes = kib[0] * KIB;
    *ret_swapped_bytes = kib[1] * KIB;
    return r;
}
