#include "guest-agent/board.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <math.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "common/util.h"

static const double VALID_FOR_S = 10;
static const double REMINDER_EVERY_S = 0.9;

int board_open_folder(void)
{
    if (!secure_getenv("AEROSTAT_RUNTIME_DIR") && mkdir("/run", 0755) == 0)
        chmod("/run", 0755);
    if (mkdir(abi_folder(), 0755) == 0)
        chmod(abi_folder(), 0755);

    int fd = open(abi_folder(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return fd < 0 ? -errno : fd;
}

int board_map_file(int folder_fd, const char *name, unsigned mode, size_t bytes, void **ret)
{
    AUTO_CLOSE int fd = openat(folder_fd, name, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, mode);
    if (fd < 0 || fchmod(fd, mode) < 0)
        return -errno;

    int error = posix_fallocate(fd, 0, (off_t)bytes);
    if (error)
        return -error;

    *ret = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    return *ret == MAP_FAILED ? -errno : STEAL_FD(fd);
}

int board_open(int folder_fd, struct board_writer *ret)
{
    void *board = NULL;
    int fd = board_map_file(folder_fd, BOARD_NAME, 0644, BOARD_BYTES, &board);

    *ret = (struct board_writer){fd, board, 0, INFINITY};
    return fd < 0 ? fd : 0;
}

bool board_has_readers(const struct board_writer *writer)
{
    struct flock lock = {.l_type = F_WRLCK};

    return fcntl(writer->fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

static bool is_news(const struct board_writer *writer, double severity_s, double room_bytes,
                    double now_s)
{
    double was_s = writer->told_severity_s;

    if (isinf(severity_s))
        return isfinite(was_s);
    return room_bytes < 0 || fabs(log2(severity_s / was_s)) >= 1 ||
           now_s >= writer->told_s + REMINDER_EVERY_S;
}

void board_post(struct board_writer *writer, double severity_s, double room_bytes, double now_s)
{
    struct board *board = writer->board;

    board->severity_s = severity_s;
    board->room_bytes = (int64_t)room_bytes;
    board->valid_until_s = now_s + VALID_FOR_S;
    if (!is_news(writer, severity_s, room_bytes, now_s))
        return;

    writer->told_s = now_s;
    writer->told_severity_s = severity_s;
    board->news++;
    syscall(SYS_futex, &board->news, FUTEX_WAKE, INT_MAX, NULL, NULL, 0);
}
