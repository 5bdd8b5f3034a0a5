/* The lab's workloads: threads that read blocks in small batches, check them, and sleep between
 * batches. Throughput then follows a guest's stalls rather than its share of the host's CPUs.
 * docs/lab.md lists the arguments. */
#include <endian.h>
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/units.h"

enum { PAGE_BYTES = 4096, BLOCK_BYTES = 64 * 1024, BATCH_BLOCKS = 8 };

/* Far from any set, so that what is read once is never read again. */
static const uint64_t STALE_OFFSET = 512 * GIB;
static const uint64_t STREAM_OFFSET = 1024 * GIB;

enum pattern { RANDOM, ZIPF, LOOP, STREAM };

struct workload {
    enum pattern pattern;
    uint64_t set_bytes;
    uint64_t stale_bytes;
    uint64_t fill_bytes_per_s;
    unsigned think_ms;
    unsigned threads;
    bool anonymous;
    bool dirty;
    bool cold;
    const char *file;

    int fd;
    uint64_t *memory;
    atomic_uint_fast64_t next_block;
    atomic_uint_fast64_t done;
    atomic_uint seed;
};

/* As on nbdkit's pattern disk, a word holds its own offset. */
static void check_block(const uint64_t *block, uint64_t offset)
{
    for (size_t at = 0; at < BLOCK_BYTES; at += PAGE_BYTES)
        if (be64toh(block[at / sizeof *block]) != offset + at)
            errx(1, "wrong data at offset %" PRIu64, offset + at);
}

static void read_block(const struct workload *w, uint64_t offset)
{
    uint64_t block[BLOCK_BYTES / sizeof(uint64_t)];
    if (pread(w->fd, block, sizeof block, (off_t)offset) != sizeof block)
        err(1, "cannot read %s at offset %" PRIu64, w->file, offset);
    check_block(block, offset);
}

static void read_range(const struct workload *w, uint64_t start, uint64_t bytes)
{
    for (uint64_t at = 0; at < bytes; at += BLOCK_BYTES)
        read_block(w, start + at);
}

/* As if in small pieces: Linux refuses to reserve more at once than the guest has. */
static uint64_t *fill_memory(uint64_t bytes, uint64_t bytes_per_s)
{
    double began_s = clock_now_s();
    uint64_t *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED)
        err(1, "cannot map the set");
    for (uint64_t at = 0; at < bytes; at += PAGE_BYTES) {
        if (bytes_per_s > 0 && at % MIB == 0)
            usleep(
                (useconds_t)(1e6 *
                             fmax(began_s + (double)at / (double)bytes_per_s - clock_now_s(), 0)));
        memory[at / sizeof *memory] = htobe64(at);
    }
    dprintf(STDOUT_FILENO, "filled in %.3f s\n", clock_now_s() - began_s);
    return memory;
}

static void touch_block(const struct workload *w, uint64_t offset)
{
    uint64_t *block = w->memory + offset / sizeof *w->memory;

    check_block(block, offset);
    for (size_t at = 0; w->dirty && at < BLOCK_BYTES; at += PAGE_BYTES)
        block[at / sizeof *block + 1]++;
}

/* The block of rank r is read in proportion to 1/r. Ranks are scattered over the set. */
static uint64_t zipf_block(uint64_t blocks, unsigned *seed)
{
    static const uint64_t PRIME = 2654435761;

    return (uint64_t)(pow((double)blocks + 1, rand_r(seed) / (RAND_MAX + 1.0)) - 1) * PRIME;
}

static uint64_t next_offset(struct workload *w, unsigned *seed)
{
    if (w->pattern == STREAM)
        return STREAM_OFFSET + w->next_block++ * BLOCK_BYTES;

    uint64_t blocks = w->set_bytes / BLOCK_BYTES;
    if (w->pattern == ZIPF)
        return zipf_block(blocks, seed) % blocks * BLOCK_BYTES;
    return (w->pattern == LOOP ? w->next_block++ : (uint64_t)rand_r(seed)) % blocks * BLOCK_BYTES;
}

static void *work(void *data)
{
    struct workload *w = data;
    unsigned seed = ++w->seed;

    for (;;) {
        for (int i = 0; i < BATCH_BLOCKS; i++) {
            uint64_t offset = next_offset(w, &seed);
            if (w->anonymous)
                touch_block(w, offset);
            else
                read_block(w, offset);
        }
        w->done += BATCH_BLOCKS;
        if (w->think_ms > 0)
            usleep(w->think_ms * 1000);
    }
    return NULL;
}

static uint64_t size_argument(const char *text)
{
    uint64_t bytes;
    const char *problem = size_parse(text, &bytes);
    if (problem)
        errx(2, "'%s' %s", text, problem);
    return bytes / BLOCK_BYTES * BLOCK_BYTES;
}

static unsigned count_argument(const char *text)
{
    char *end;
    unsigned long count = strtoul(text, &end, 10);
    if (end == text || *end || count > 1000)
        errx(2, "'%s' is not a number from 0 to 1000", text);
    return (unsigned)count;
}

static void parse_argument(struct workload *w, char *argument)
{
    const char *key = strsep(&argument, "=");
    const char *value = argument ? argument : "";

    if (strcmp(key, "random") == 0)
        w->pattern = RANDOM;
    else if (strcmp(key, "zipf") == 0)
        w->pattern = ZIPF;
    else if (strcmp(key, "loop") == 0)
        w->pattern = LOOP;
    else if (strcmp(key, "stream") == 0)
        w->pattern = STREAM;
    else if (strcmp(key, "anonymous") == 0)
        w->anonymous = true;
    else if (strcmp(key, "dirty") == 0)
        w->dirty = true;
    else if (strcmp(key, "cold") == 0)
        w->cold = true;
    else if (strcmp(key, "set") == 0)
        w->set_bytes = size_argument(value);
    else if (strcmp(key, "stale") == 0)
        w->stale_bytes = size_argument(value);
    else if (strcmp(key, "rate") == 0)
        w->fill_bytes_per_s = size_argument(value);
    else if (strcmp(key, "think") == 0)
        w->think_ms = count_argument(value);
    else if (strcmp(key, "threads") == 0)
        w->threads = count_argument(value);
    else if (strcmp(key, "file") == 0)
        w->file = value;
    else
        errx(2, "unknown argument '%s'", key);
}

static void warm_up(struct workload *w)
{
    w->fd = open(w->file, O_RDONLY | O_CLOEXEC);
    if (w->fd < 0)
        err(1, "cannot open %s", w->file);

    posix_fadvise(w->fd, 0, 0, POSIX_FADV_SEQUENTIAL);
    read_range(w, STALE_OFFSET, w->stale_bytes);
    if (w->anonymous)
        w->memory = fill_memory(w->set_bytes, w->fill_bytes_per_s);
    else if (!w->cold)
        read_range(w, 0, w->set_bytes);
    posix_fadvise(w->fd, 0, 0, w->pattern <= ZIPF ? POSIX_FADV_RANDOM : POSIX_FADV_NORMAL);
}

int main(int argc, char **argv)
{
    struct workload w = {.think_ms = 5, .threads = 1, .file = "/dev/vda"};
    for (int i = 1; i < argc; i++)
        parse_argument(&w, argv[i]);
    if (w.pattern == STREAM ? w.anonymous : w.set_bytes == 0)
        errx(2, "random, zipf and loop need set=SIZE, and a stream cannot be anonymous");

    warm_up(&w);
    for (unsigned i = 0; i < w.threads; i++) {
        pthread_t thread;
        if (pthread_create(&thread, NULL, work, &w) != 0)
            errx(1, "cannot start a thread");
    }

    for (;;) {
        dprintf(STDOUT_FILENO, "tick %.3f %" PRIuFAST64 "\n", clock_now_s(), (uint_fast64_t)w.done);
        sleep(1);
    }
}
