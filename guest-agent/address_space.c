#include "guest-agent/address_space.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "common/util.h"
#include "guest-agent/process.h"

int address_space_open(struct address_space *space, uint32_t pid)
{
    space->pid = pid;
    space->page_bytes = (uint64_t)sysconf(_SC_PAGESIZE);
    space->pidfd = (int)syscall(SYS_pidfd_open, pid, 0);
    if (space->pidfd < 0)
        return -errno;

    space->pagemap_fd = open(process_path(pid, "pagemap").text, O_RDONLY | O_CLOEXEC);
    return 0;
}

void address_space_close(struct address_space *space)
{
    auto_close(&space->pagemap_fd);
    auto_close(&space->pidfd);
}

static struct iovec range_at(uint64_t start, uint64_t bytes)
{
    return (struct iovec){(void *)(uintptr_t)start, bytes}; // NOLINT(performance-no-int-to-ptr)
}

int address_space_advise(const struct address_space *space, uint64_t start, uint64_t bytes,
                         int advice)
{
    struct iovec range = range_at(start, bytes);

    return syscall(SYS_process_madvise, space->pidfd, &range, 1, advice, 0) >= 0 ||
                   errno == EINVAL || errno == ENOMEM
               ? 0
               : -errno;
}

size_t address_space_look(const struct address_space *space, uint64_t start, size_t n_pages,
                          uint64_t *ret_entries)
{
    ssize_t length = pread(space->pagemap_fd, ret_entries, n_pages * sizeof *ret_entries,
                           (off_t)(start / space->page_bytes * sizeof *ret_entries));

    return length > 0 ? (size_t)length / sizeof *ret_entries : 0;
}

void address_space_touch(const struct address_space *space, const uint64_t *addresses, size_t n)
{
    struct iovec ranges[PAGES_AT_ONCE];
    char bytes[PAGES_AT_ONCE];

    for (size_t i = 0; i < n; i++)
        ranges[i] = range_at(addresses[i], 1);
    process_vm_readv((pid_t)space->pid, &(struct iovec){bytes, n}, 1, ranges, n, 0);
}
