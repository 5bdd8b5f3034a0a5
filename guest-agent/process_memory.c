#include "guest-agent/process_memory.h"

#include <errno.h>
#include <fcntl.h>

#include "common/procfile.h"
#include "common/units.h"
#include "common/util.h"
#include "guest-agent/process.h"

int process_read(uint32_t pid, bool anonymous, struct process_memory *ret)
{
    struct {
        uint64_t share, file_share, shmem_share, swap_share, locked_share, referenced;
    } kib = {0};
    const struct procfile_field fields[] = {
        {"Pss", &kib.share},
        {"Pss_File", &kib.file_share},
        {"Pss_Shmem", &kib.shmem_share},
        {"SwapPss", &kib.swap_share},
        {"Locked", &kib.locked_share},
        {"Referenced", &kib.referenced},
    };
    char text[2048];

    int r = procfile_read(process_path(pid, "smaps_rollup").text, text, sizeof text);
    if (r < 0)
        return r;
    procfile_parse(text, fields, ARRAY_SIZE(fields));

    /* Locked memory would never be evicted, however cold. */
    if (kib.share == 0 || kib.locked_share > kib.share / 16)
        return -ENODATA;

    *ret = (struct process_memory){
        .file_bytes = (double)(kib.file_share * KIB),
        .touched_bytes = (double)(kib.referenced * KIB),
        .shmem_bytes = (double)(kib.shmem_share * KIB),
    };
    if (anonymous) {
        ret->anonymous_bytes = (double)(excess_u64(kib.share, kib.file_share) * KIB);
        ret->swapped_bytes = (double)(kib.swap_share * KIB);
    }
    return 0;
}

int process_clear_bits(uint32_t pid)
{
    AUTO_CLOSE int fd = open(process_path(pid, "clear_refs").text, O_WRONLY | O_CLOEXEC);

    return fd < 0 || write(fd, "1", 1) < 0 ? -errno : 0;
}
