#include "guest-agent/actions/jvm_counters.h"

#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>

#include "common/util.h"
#include "guest-agent/process.h"

/* The file's header, and then its entries, in the machine's own order of bytes. */
enum { FIRST_ENTRY_AT = 24, HEADER_BYTES = 32 };

struct entry {
    uint32_t length;
    /* From the entry's start, as the value's is. */
    uint32_t name_at;
    uint32_t vector_length;
    char type;
    char unused[3];
    uint32_t value_at;
};

struct file {
    size_t length;
    char bytes[65536];
};

/* Its folder has the name that the JVM knows its user by. Anybody can make one in /tmp. */
static bool read_file(uint32_t pid, struct file *ret)
{
    __attribute__((cleanup(globfree))) glob_t found = {0};
    struct process_status status;
    char pattern[96];

    process_read_status(pid, &status);
    snprintf(pattern, sizeof pattern, "/proc/%u/root/tmp/hsperfdata_*/%" PRIu64, pid,
             status.own_pid);
    glob(pattern, 0, NULL, &found);

    for (size_t i = 0; i < found.gl_pathc; i++) {
        AUTO_CLOSE int fd = open(found.gl_pathv[i], O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
        struct stat file;
        if (fd < 0 || fstat(fd, &file) < 0 || file.st_uid != geteuid())
            continue;

        ssize_t length = read(fd, ret->bytes, sizeof ret->bytes - 1);
        if (length >= HEADER_BYTES && memcmp(ret->bytes, "\xca\xfe\xc0\xc0", 4) == 0) {
            ret->length = (size_t)length;
            ret->bytes[length] = '\0';
            return true;
        }
    }
    return false;
}

/* 0 for one that this collector does not have. */
static double counter(const struct file *file, const char *name)
{
    struct entry entry = {0};
    int64_t value = 0;

    memcpy(&entry.length, file->bytes + FIRST_ENTRY_AT, sizeof entry.length);
    for (size_t at = entry.length; entry.length > 0 && at + sizeof entry <= file->length;
         at += entry.length) {
        memcpy(&entry, file->bytes + at, sizeof entry);
        if (entry.type == 'J' && at + entry.name_at < file->length &&
            at + entry.value_at + sizeof value <= file->length &&
            strcmp(file->bytes + at + entry.name_at, name) == 0) {
            memcpy(&value, file->bytes + at + entry.value_at, sizeof value);
            break;
        }
    }
    return fmax((double)value, 0);
}

bool jvm_counters_read(uint32_t pid, struct jvm_counters *ret)
{
    struct file file;

    if (!read_file(pid, &file))
        return false;

    *ret = (struct jvm_counters){
        counter(&file, "sun.gc.generation.0.capacity") +
            counter(&file, "sun.gc.generation.1.capacity"),
        counter(&file, "sun.gc.generation.1.space.0.used"),
        (counter(&file, "sun.gc.collector.0.time") + counter(&file, "sun.gc.collector.1.time")) /
            fmax(counter(&file, "sun.os.hrt.frequency"), 1),
    };
    return ret->heap_bytes > 0;
}
