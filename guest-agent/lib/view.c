#include "guest-agent/lib/view.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <math.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>

#include "common/util.h"
#include "guest-agent/lib/aerostat.h"
#include "model/severity.h"

static const double RETRY_EVERY_S = 1;

/* A fault on swap reads from one page to eight. */
static const double BYTES_PER_READ = 16384;

static struct {
    struct board *_Atomic board;
    _Atomic double retry_s;
    /* A board_process(), or 0 until that is known. */
    _Atomic uint64_t self;
    /* Its nice in the lowest byte, above that 1, and above that the list that it is from. */
    _Atomic uint64_t nice;
} view;

/* The coarse clock is in the vDSO whatever the clock source. */
static double coarse_now_s(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

int aerostat_path(const char *name, char *buffer, size_t size)
{
    if (strlen(abi_folder()) + strlen(name) + 2 > size)
        return -ENAMETOOLONG;

    stpcpy(stpcpy(stpcpy(buffer, abi_folder()), "/"), name);
    return 0;
}

/* A new board takes the address of the old, which another thread may be reading. The mapping keeps
 * the lock. */
static void map_board(void)
{
    struct board *old = view.board;
    struct stat status;
    char path[256];

    AUTO_CLOSE int fd = aerostat_path(BOARD_NAME, path, sizeof path) < 0
                            ? -1
                            : open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0 || fstat(fd, &status) < 0 || status.st_size < BOARD_BYTES)
        return;

    fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = F_RDLCK});
    void *board = mmap(old, BOARD_BYTES, PROT_READ, MAP_SHARED | (old ? MAP_FIXED : 0), fd, 0);
    if (board != MAP_FAILED)
        view.board = board;
    view.nice = 0;
}

static void find_self(void)
{
    struct stat namespace = {0};

    stat("/proc/self/ns/pid", &namespace);
    view.self = board_process(namespace.st_ino, (uint32_t)getpid());
}

const struct board *aerostat_view(void)
{
    const struct board *board = view.board;
    double now_s = coarse_now_s();
    int was_errno = errno;

    if (!view.self)
        find_self();

    /* Threads that make their first calls together each map it, rather than miss it. */
    if ((!board || now_s > board->valid_until_s) && now_s >= view.retry_s) {
        map_board();
        view.retry_s = now_s + RETRY_EVERY_S;
    }
    board = view.board;
    errno = was_errno;
    return board && now_s <= board->valid_until_s ? board : NULL;
}

void aerostat_wait_for_news(uint32_t *news)
{
    const struct board *board = aerostat_view();
    struct timespec longest = {.tv_sec = 2};

    if (!board || (syscall(SYS_futex, &board->news, FUTEX_WAIT, *news, &longest, NULL, 0) < 0 &&
                   errno != EAGAIN && errno != ETIMEDOUT))
        nanosleep(&longest, NULL);
    *news = board ? board->news : 0;
}

static void forget_self(void)
{
    view.self = view.nice = 0;
}

/* Before the preload's, so that its thread starts after this has run in a child. */
__attribute__((constructor(101))) static void watch_forks(void)
{
    pthread_atfork(NULL, NULL, forget_self);
}

static int own_nice(const struct board *board)
{
    uint64_t list = ((uint64_t)board->nices_changed << 1 | 1) << 8;
    uint64_t nice = view.nice;

    if ((nice & ~UINT64_C(0xff)) != list) {
        nice = list;
        for (size_t i = 0; i < board->n_nices && i < BOARD_NICES; i++) {
            uint64_t entry = board->nices[i];

            if ((entry & ~UINT64_C(0xff)) == view.self)
                nice = list | (entry & 0xff);
        }
        view.nice = nice;
    }
    return (int8_t)(nice & 0xff);
}

double aerostat_severity(void)
{
    const struct board *board = aerostat_view();

    return board ? board->severity_s / nice_weight(own_nice(board)) : INFINITY;
}

int64_t aerostat_room(void)
{
    const struct board *board = aerostat_view();

    return board ? board->room_bytes : INT64_MAX;
}

double aerostat_iocost(void)
{
    const struct board *board = aerostat_view();

    return board ? board->io_s : 0;
}

/* Each cost is spread over the time until the memory is next used, which is taken to be its age. */
int aerostat_should_release(size_t bytes, double idle_s, double regenerate_s)
{
    double paging_s = aerostat_iocost() * ceil((double)bytes / BYTES_PER_READ);
    double severity_s = aerostat_severity();

    return isfinite(severity_s) && regenerate_s * severity_s <= paging_s * idle_s;
}

int aerostat_resutil(struct aerostat_resutil *ret)
{
    const struct board *board = aerostat_view();
    if (!board) {
        *ret = (struct aerostat_resutil){0};
        errno = ENOTCONN;
        return -1;
    }

    *ret = (struct aerostat_resutil){board->cpu_busy, board->disk_busy, board->network_busy};
    return 0;
}
