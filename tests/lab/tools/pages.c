/* Arranges and checks a QEMU's pages from the kernel's own maps, with none of Aerostat's code.
 *
 *   pages fill PID           writes to each page what the lab's data disk has at its offset
 *   pages scatter PID NODES  deals its RAM out to the nodes
 *   pages count PID BYTES    by memory block: its pages, and those that hold the disk's first BYTES
 *   pages pin NODE BLOCK     holds a page there that cannot be moved
 */
#include <endian.h>
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include <numaif.h>

enum { PAGE = 4096, STRIPE_PAGES = 512, STRIPE = PAGE * STRIPE_PAGES, BLOCKS = 1024 };
static const uint64_t BLOCK_FRAMES = 128 * 1024 * 1024 / PAGE;

struct ram {
    pid_t pid;
    uint64_t start;
    uint64_t end;
};

static int open_of(pid_t pid, const char *name, int flags)
{
    char path[64];

    snprintf(path, sizeof path, "/proc/%d/%s", pid, name);
    int fd = open(path, flags);
    if (fd < 0)
        err(1, "%s", path);
    return fd;
}

static struct ram find_largest_mapping(pid_t pid)
{
    FILE *maps = fdopen(open_of(pid, "maps", O_RDONLY), "r");
    struct ram ram = {pid, 0, 0};
    char line[512];

    while (fgets(line, sizeof line, maps)) {
        char *rest;
        uint64_t start = strtoull(line, &rest, 16);
        uint64_t end = strtoull(rest + 1, &rest, 16);

        if (strncmp(rest, " rw-", 4) == 0 && end - start > ram.end - ram.start)
            ram = (struct ram){pid, start, end};
    }
    fclose(maps);
    return ram;
}

/* 0 if it is not there. */
static uint64_t frame_of(int pagemap, uint64_t address)
{
    uint64_t entry;

    if (pread(pagemap, &entry, sizeof entry, (off_t)(address / PAGE * sizeof entry)) < 0)
        err(1, "pagemap");
    return entry >> 63 ? entry & ((UINT64_C(1) << 55) - 1) : 0;
}

static void fill(struct ram ram)
{
    int memory = open_of(ram.pid, "mem", O_WRONLY);

    for (uint64_t at = 0; at < ram.end - ram.start; at += PAGE) {
        const uint64_t words[] = {htobe64(at), htobe64(at + 8)};

        if (pwrite(memory, words, sizeof words, (off_t)(ram.start + at)) < 0)
            err(1, "mem");
    }
}

static void scatter(struct ram ram, uint64_t n_nodes)
{
    uint64_t addresses[STRIPE_PAGES];
    int nodes[STRIPE_PAGES];
    int statuses[STRIPE_PAGES];

    for (uint64_t at = ram.start; at + STRIPE <= ram.end; at += STRIPE) {
        for (size_t i = 0; i < STRIPE_PAGES; i++) {
            addresses[i] = at + i * PAGE;
            nodes[i] = (int)(at / STRIPE % n_nodes);
        }
        if (move_pages(ram.pid, STRIPE_PAGES, (void **)addresses, nodes, statuses, MPOL_MF_MOVE) <
            0)
            err(1, "move_pages");
    }
}

static void count(struct ram ram, uint64_t set_bytes)
{
    int pagemap = open_of(ram.pid, "pagemap", O_RDONLY);
    int memory = open_of(ram.pid, "mem", O_RDONLY);
    unsigned all[BLOCKS] = {0};
    unsigned of_set[BLOCKS] = {0};

    for (uint64_t at = ram.start; at < ram.end; at += PAGE) {
        uint64_t frame = frame_of(pagemap, at);
        uint64_t words[2];
        if (!frame || pread(memory, words, sizeof words, (off_t)at) < 0)
            continue;

        uint64_t offset = be64toh(words[0]);
        all[frame / BLOCK_FRAMES % BLOCKS]++;
        of_set[frame / BLOCK_FRAMES % BLOCKS] +=
            offset < set_bytes && offset % PAGE == 0 && be64toh(words[1]) == offset + 8;
    }
    for (size_t i = 0; i < BLOCKS; i++)
        if (all[i])
            printf("%zu %u %u\n", i, all[i], of_set[i]);
}

/* A pipe holds a reference that migration waits for in vain. */
static void pin(uint64_t node, uint64_t block)
{
    int pagemap = open_of(getpid(), "pagemap", O_RDONLY);
    unsigned long nodes = 1UL << node;
    size_t bytes = 4 * BLOCK_FRAMES * PAGE;
    char *first = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    char *page = first;
    int ends[2];

    if (first == MAP_FAILED || madvise(first, bytes, MADV_NOHUGEPAGE) < 0 ||
        mbind(first, bytes, MPOL_BIND, &nodes, 64, 0) < 0 || pipe(ends) < 0)
        err(1, "cannot allocate");
    while (frame_of(pagemap, (uintptr_t)memset(page, 1, 1)) / BLOCK_FRAMES != block)
        if ((page += PAGE) == first + bytes)
            errx(1, "no page is in that block");
    if (vmsplice(ends[1], &(struct iovec){page, PAGE}, 1, 0) < 0)
        err(1, "cannot pin a page");

    munmap(first, (size_t)(page - first));
    dprintf(STDOUT_FILENO, "pinned\n");
    pause();
}

int main(int argc, char **argv)
{
    if (argc < 3)
        errx(2, "usage: pages fill|scatter|count|pin NUMBER [NUMBER]");

    uint64_t first = strtoull(argv[2], NULL, 10);
    uint64_t second = argc > 3 ? strtoull(argv[3], NULL, 10) : 0;

    if (strcmp(argv[1], "pin") == 0)
        pin(first, second);
    else if (strcmp(argv[1], "fill") == 0)
        fill(find_largest_mapping((pid_t)first));
    else if (strcmp(argv[1], "scatter") == 0 && second > 0)
        scatter(find_largest_mapping((pid_t)first), second);
    else
        count(find_largest_mapping((pid_t)first), second);
    return 0;
}
