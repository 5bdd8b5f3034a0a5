#include "guest-agent/open_files.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "common/procfile.h"
#include "common/util.h"
#include "guest-agent/process.h"

/* A server can have a million sockets. */
enum { MOST_DESCRIPTORS = 4096 };

/* It asks no file server, which might never answer. */
static bool is_file(int fd, const struct file_id *file)
{
    struct statx found;

    if (statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO, &found) < 0)
        return false;
    if (S_ISBLK(found.stx_mode))
        return file->inode == 0 &&
               file->device == makedev(found.stx_rdev_major, found.stx_rdev_minor);
    return S_ISREG(found.stx_mode) && file->inode == found.stx_ino &&
           file->device == makedev(found.stx_dev_major, found.stx_dev_minor);
}

/* Opening the file would send the holder a signal. A lease that minds readers is granted only to a
 * file's sole opener, so no other descriptor can have one. */
static bool may_have_lease(uint32_t pid, unsigned number)
{
    char text[4096];

    procfile_text(text, sizeof text, "/proc/%u/fdinfo/%u", pid, number);
    return !text[0] || strstr(text, "LEASE");
}

/* The process can put anything under that number at any time, so it is pinned before the check. */
static int share(uint32_t pid, unsigned number, const struct file_id *file)
{
    char path[64];

    snprintf(path, sizeof path, "/proc/%u/fd/%u", pid, number);
    AUTO_CLOSE int fd = open(path, O_PATH | O_CLOEXEC);
    if (fd < 0 || !is_file(fd, file) || may_have_lease(pid, number))
        return -1;

    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    return open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
}

int open_files_share(uint32_t pid, const struct file_id *file, unsigned *hint)
{
    int fd = share(pid, *hint, file);
    AUTO_FREE(directory) DIR *folder = fd < 0 ? opendir(process_path(pid, "fd").text) : NULL;
    const struct dirent *entry;

    for (int i = 0; folder && fd < 0 && i < MOST_DESCRIPTORS && (entry = readdir(folder)); i++) {
        *hint = (unsigned)strtoul(entry->d_name, NULL, 10);
        fd = share(pid, *hint, file);
    }
    return fd;
}
