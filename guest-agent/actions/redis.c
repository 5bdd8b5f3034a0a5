/* An action that moves Redis's maxmemory with the room, between its least and what its operator has
 * set. It touches only a Redis that is set up as a cache, which may drop any key. */
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <netinet/in.h>
#include <string.h>

#include "common/clock.h"
#include "common/control_socket.h"
#include "common/procfile.h"
#include "common/units.h"
#include "guest-agent/actions/talk.h"
#include "guest-agent/lib/aerostat.h"

enum { REPLY_BYTES = 16384, EVICTING_EVERY_US = 50000 };

/* Its subject's values: the operator's maxmemory, and ours as it is and was. Then its figures. */
enum { ORIGINAL, OURS, OURS_BEFORE };
enum { LOOKED_S, HITS, MISSES, SAVING };

/* Of the operator's maxmemory. */
static const double SMALLEST_CHANGE = 1.0 / 256;

struct redis {
    struct action *action;
    struct subject *subject;
    int fd;
    char reply[REPLY_BYTES];

    uint64_t used_bytes;
    uint64_t max_bytes;
};

static void hang_up(struct redis *redis)
{
    auto_close(&redis->fd);
}

#define REDIS(name, action)                                                                        \
    __attribute__((cleanup(hang_up))) struct redis name = {action, (action)->state->subjects,      \
                                                           .fd = -1}

static bool is_whole(const char *reply)
{
    const char *body = strstr(reply, "\r\n");

    return body && (reply[0] != '$' || (long)strlen(body) >= strtol(reply + 1, NULL, 10) + 4);
}

/* @words ends with NULL, and has a reply that is one line or one string. */
static int ask(struct redis *redis, const char *const *words)
{
    struct action *action = redis->action;
    char *text = redis->reply;
    size_t n = 0;

    while (words[n])
        n++;
    int length = sprintf(text, "*%zu\r\n", n);
    for (size_t i = 0; i < n; i++)
        length += sprintf(text + length, "$%zu\r\n%s\r\n", strlen(words[i]), words[i]);

    int r = talk_send(action, redis->fd, text, (size_t)length) ?: 1;
    for (text[0] = '\0'; r > 0 && !is_whole(text);)
        r = talk_receive(action, redis->fd, text, REPLY_BYTES);
    if (r <= 0)
        return r ?: problem_fail(&action->problem, "it does not answer as Redis does");
    if (text[0] == '-')
        return problem_fail(&action->problem, "Redis refuses %s: %.*s", words[0],
                            (int)min_u64(strcspn(text + 1, "\r"), 100), text + 1);
    return 0;
}

#define ASK(redis, ...) ask(redis, (const char *const[]){__VA_ARGS__, NULL})

static int read_memory(struct redis *redis)
{
    int r = ASK(redis, "INFO", "memory");

    redis->used_bytes =
        excess_u64((uint64_t)talk_number_after(redis->reply, "\nused_memory:"),
                   (uint64_t)talk_number_after(redis->reply, "\nmem_not_counted_for_evict:"));
    redis->max_bytes = (uint64_t)talk_number_after(redis->reply, "\nmaxmemory:");
    return r;
}

/* Only on this machine. A limit that is not ours is the operator's, from a restart or by hand. */
static int call(struct redis *redis)
{
    struct action *action = redis->action;
    const struct agent_value *of = action->of;
    uint64_t *values = redis->subject->values;
    struct sockaddr_in loopback = {AF_INET, htons((uint16_t)of[KEY_PORT].number),
                                   .sin_addr = {htonl(INADDR_LOOPBACK)}};
    struct sockaddr_un path;

    redis->fd = of[KEY_SOCKET].file && unix_address(of[KEY_SOCKET].text, &path) == 0
                    ? talk_connect(action, &path, sizeof path, of[KEY_SOCKET].text)
                    : talk_connect(action, &loopback, sizeof loopback, "Redis on its port");
    if (redis->fd < 0)
        return redis->fd;
    if (action->password[0] && !talk_is_with_own_user(redis->fd))
        return problem_fail(&action->problem,
                            "the server gets no password, since neither root nor %s runs it",
                            of[KEY_USER].text);

    int r = (action->password[0] ? ASK(redis, "AUTH", action->password) : 0) ?: read_memory(redis);
    if (r == 0 && redis->max_bytes != values[OURS] && redis->max_bytes != values[OURS_BEFORE])
        values[ORIGINAL] = values[OURS] = values[OURS_BEFORE] = redis->max_bytes;
    return r;
}

static int set_limit(struct redis *redis, uint64_t bytes)
{
    uint64_t *values = redis->subject->values;
    char text[24];

    snprintf(text, sizeof text, "%" PRIu64, bytes);
    values[OURS_BEFORE] = redis->max_bytes;
    values[OURS] = bytes;

    int r = ASK(redis, "CONFIG", "SET", "maxmemory", text);
    if (r == 0)
        values[OURS_BEFORE] = bytes;
    return r;
}

static int restore_limit(struct redis *redis)
{
    uint64_t original = redis->subject->values[ORIGINAL];

    return redis->max_bytes == original ? 0 : set_limit(redis, original);
}

/* One that has ceased to be a cache would refuse writes at our limit. */
static int call_a_cache(struct redis *redis)
{
    int r = call(redis);

    if (r == 0 && (redis->max_bytes == 0 || !strstr(redis->reply, "\nmaxmemory_policy:allkeys-")))
        return restore_limit(redis)
                   ?: problem_fail(
                          &redis->action->problem,
                          "Redis is left alone, since it is not set up as a cache: that takes a "
                          "maxmemory, and a maxmemory-policy such as allkeys-lru");
    return r;
}

static uint64_t least_bytes(const struct redis *redis)
{
    return max_u64(scale_u64(redis->subject->values[ORIGINAL], redis->action->of[KEY_LEAST].number),
                   1);
}

/* Redis evicts in the background, and its allocator keeps what is freed for ten seconds. */
static int wait_for_eviction(struct redis *redis, uint64_t slack_bytes)
{
    uint64_t was_bytes = UINT64_MAX;
    int r = read_memory(redis);

    while (r == 0 && redis->used_bytes > redis->max_bytes + slack_bytes &&
           redis->used_bytes < EXCHANGE(was_bytes, redis->used_bytes) &&
           clock_now_s() < redis->action->until_s - redis->action->of[KEY_TIMEOUT].number / 2) {
        usleep(EVICTING_EVERY_US);
        r = ASK(redis, "MEMORY", "PURGE") ?: read_memory(redis);
    }
    return r ?: ASK(redis, "MEMORY", "PURGE");
}

/* Where the kernel would only drop files' pages, its keys go if they save less time than those. */
static bool is_worth_keeping(const struct redis *redis, double lacking_bytes)
{
    uint64_t cache_kib = 0;
    char text[4096] = "";

    procfile_read("/proc/meminfo", text, sizeof text);
    procfile_parse(text, &(struct procfile_field){"Inactive(file)", &cache_kib}, 1);
    return (double)(cache_kib * KIB) >= lacking_bytes &&
           !aerostat_should_release(redis->used_bytes, 1, redis->subject->figures[SAVING]);
}

static int run(struct action *action)
{
    REDIS(redis, action);
    if (call_a_cache(&redis) < 0)
        return -EAGAIN;

    uint64_t original = redis.subject->values[ORIGINAL];
    uint64_t slack = scale_u64(original, SMALLEST_CHANGE);
    double room = (double)aerostat_room();
    if (room < 0 && is_worth_keeping(&redis, -room))
        room = 0;

    uint64_t limit = (uint64_t)fmin(
        fmax((double)redis.used_bytes + room, (double)least_bytes(&redis)), (double)original);

    int r = distance_u64(limit, redis.max_bytes) > slack ? set_limit(&redis, limit) : 0;
    return r == 0 && room < -(double)slack ? wait_for_eviction(&redis, slack) : r;
}

static int undo(struct action *action)
{
    REDIS(redis, action);

    return call(&redis) ?: restore_limit(&redis);
}

/* Its keys are taken to be used alike, so that hits rise with its size until there are no misses.
 */
static int look(struct action *action)
{
    REDIS(redis, action);
    int r = call_a_cache(&redis) ?: ASK(&redis, "INFO", "stats");
    if (r < 0)
        return r;

    double *figures = redis.subject->figures;
    double hits = talk_number_after(redis.reply, "\nkeyspace_hits:");
    double misses = talk_number_after(redis.reply, "\nkeyspace_misses:");
    double now_s = clock_now_s();
    double each = action->of[KEY_MISS_COST].number / (now_s - EXCHANGE(figures[LOOKED_S], now_s));
    double saving = figures[SAVING] = each * fmax(hits - EXCHANGE(figures[HITS], hits), 0);
    double losing = each * fmax(misses - EXCHANGE(figures[MISSES], misses), 0);

    uint64_t held = excess_u64(redis.used_bytes, least_bytes(&redis));
    double per_byte = saving / (double)max_u64(redis.used_bytes, 1);
    double wanted = fmin((double)excess_u64(redis.subject->values[ORIGINAL], redis.max_bytes),
                         losing / per_byte);

    action->offer =
        (struct action_offer){(double)held, per_byte * (double)held, wanted, per_byte * wanted};
    return 0;
}

const struct action_ops REDIS_ACTION = {
    .run = run, .undo = undo, .look = look, .follows_room = true};
