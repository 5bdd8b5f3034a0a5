/* A cache in front of something that takes a stated time to make each value. Its keys are read at
 * random, and it prints its progress as the workload does.
 *
 *     cache own MIB MISS_MS     keeps them itself, and heeds libaerostat
 *     cache plain MIB MISS_MS   the same without the library
 *     cache SOCKET MIB MISS_MS  keeps them in Redis */
#include <err.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/units.h"
#include "guest-agent/lib/aerostat.h"

/* With its header, a value just fills 64 KiB in Redis. */
enum { SLOT_BYTES = 65536, VALUE_BYTES = SLOT_BYTES - 16, BATCH = 4, THINK_MS = 5 };

struct entry {
    TAILQ_ENTRY(entry) by_use;
    /* 0 while it is not held. */
    double used_s;
};

struct cache {
    size_t n_keys;
    double miss_s;
    /* What it has lately taken to make a value, with its page faults. */
    double making_s;
    uint64_t hits;
    uint64_t misses;

    char *slots;
    struct entry *entries;
    TAILQ_HEAD(, entry) oldest_first;
    size_t n_held;

    FILE *to_redis;
    FILE *from_redis;
};

static void make(struct cache *cache, size_t key, char *value)
{
    double began_s = clock_now_s();

    for (size_t at = 0; at < VALUE_BYTES; at += 4096)
        memcpy(value + at, &key, sizeof key);
    if (cache->miss_s > 0)
        usleep((useconds_t)(1e6 * cache->miss_s));
    cache->making_s += (clock_now_s() - began_s - cache->making_s) / 64;
}

static void check(size_t key, const char *value)
{
    for (size_t at = 0; at < VALUE_BYTES; at += 4096)
        if (memcmp(value + at, &key, sizeof key) != 0)
            errx(1, "wrong data for key %zu", key);
}

static bool use_own(struct cache *cache, size_t key)
{
    struct entry *entry = &cache->entries[key];
    bool is_held = entry->used_s > 0;

    if (is_held)
        TAILQ_REMOVE(&cache->oldest_first, entry, by_use);
    else
        make(cache, key, cache->slots + key * SLOT_BYTES);
    check(key, cache->slots + key * SLOT_BYTES);
    cache->n_held += !is_held;
    entry->used_s = clock_now_s();
    TAILQ_INSERT_TAIL(&cache->oldest_first, entry, by_use);
    return is_held;
}

static void release(struct cache *cache)
{
    struct entry *oldest;

    for (int64_t room = aerostat_room();
         room < 0 && (oldest = TAILQ_FIRST(&cache->oldest_first)) &&
         aerostat_should_release(SLOT_BYTES, clock_now_s() - oldest->used_s, cache->miss_s);
         room += SLOT_BYTES) {
        TAILQ_REMOVE(&cache->oldest_first, oldest, by_use);
        madvise(cache->slots + (oldest - cache->entries) * SLOT_BYTES, SLOT_BYTES, MADV_DONTNEED);
        oldest->used_s = 0;
        cache->n_held--;
    }
}

static bool use_redis(struct cache *cache, size_t key)
{
    char value[VALUE_BYTES + 2];
    char line[128];

    fprintf(cache->to_redis, "GET %08zu\r\n", key);
    if (fflush(cache->to_redis) != 0 || !fgets(line, sizeof line, cache->from_redis) ||
        line[0] != '$')
        errx(1, "Redis does not answer");
    if (line[1] != '-' && fread(value, sizeof value, 1, cache->from_redis) == 1) {
        check(key, value);
        return true;
    }

    make(cache, key, memset(value, 0, sizeof value));
    fprintf(cache->to_redis, "*3\r\n$3\r\nSET\r\n$8\r\n%08zu\r\n$%d\r\n", key, VALUE_BYTES);
    fwrite(value, VALUE_BYTES, 1, cache->to_redis);
    fputs("\r\n", cache->to_redis);
    if (fflush(cache->to_redis) != 0 || !fgets(line, sizeof line, cache->from_redis) ||
        line[0] != '+')
        errx(1, "Redis refuses a value");
    return false;
}

static void connect_to_redis(struct cache *cache, const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int fd = socket(AF_UNIX, SOCK_STREAM, 0);

    snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    while (connect(fd, (struct sockaddr *)&address, sizeof address) < 0)
        usleep(200000);
    cache->to_redis = fdopen(fd, "w");
    cache->from_redis = fdopen(dup(fd), "r");
    setvbuf(cache->to_redis, NULL, _IOFBF, (size_t)2 * SLOT_BYTES);
}

static void make_room_for_all(struct cache *cache)
{
    size_t bytes = cache->n_keys * SLOT_BYTES;

    cache->entries = calloc(cache->n_keys, sizeof *cache->entries);
    cache->slots = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (!cache->entries || cache->slots == MAP_FAILED)
        err(1, "cannot map the cache");
    madvise(cache->slots, bytes, MADV_NOHUGEPAGE);
    TAILQ_INIT(&cache->oldest_first);
}

static void tick(struct cache *cache, bool offers, double elapsed_s, uint64_t done)
{
    double each = cache->making_s / elapsed_s;

    if (offers)
        aerostat_offer(cache->n_held * SLOT_BYTES, each * (double)cache->hits,
                       (cache->n_keys - cache->n_held) * SLOT_BYTES, each * (double)cache->misses);
    cache->hits = cache->misses = 0;
    dprintf(STDOUT_FILENO, "tick %.3f %" PRIu64 "\n", clock_now_s(), done);
}

int main(int argc, char **argv)
{
    if (argc != 4 && (argc != 5 || strncmp(argv[4], "think=", 6) != 0))
        errx(2, "usage: cache own|plain|SOCKET MIB MISS_MS [think=MS]");

    static struct cache cache;
    bool heeds = strcmp(argv[1], "own") == 0;
    bool (*use)(struct cache *, size_t) = argv[1][0] == '/' ? use_redis : use_own;
    int news_fd = heeds ? aerostat_open() : -1;
    unsigned think_ms = argc == 5 ? (unsigned)strtoul(argv[4] + 6, NULL, 10) : THINK_MS;
    unsigned seed = 1;

    cache.n_keys = strtoul(argv[2], NULL, 10) * MIB / SLOT_BYTES;
    if (cache.n_keys == 0)
        errx(2, "'%s' is not a number of MiB", argv[2]);
    if (use == use_redis)
        connect_to_redis(&cache, argv[1]);
    else
        make_room_for_all(&cache);
    for (size_t key = 0; key < cache.n_keys; key++)
        use(&cache, key);

    cache.miss_s = strtod(argv[3], NULL) / 1e3;
    cache.making_s += cache.miss_s;
    double ticked_s = clock_now_s();
    for (uint64_t done = 0, news;; done += BATCH, usleep(think_ms * 1000)) {
        for (int i = 0; i < BATCH && cache.n_keys > 0; i++)
            ++*(use(&cache, (size_t)rand_r(&seed) % cache.n_keys) ? &cache.hits : &cache.misses);
        if (heeds && read(news_fd, &news, sizeof news) > 0)
            release(&cache);
        if (clock_now_s() >= ticked_s + 1) {
            tick(&cache, heeds, clock_now_s() - ticked_s, done);
            ticked_s = clock_now_s();
        }
    }
}
