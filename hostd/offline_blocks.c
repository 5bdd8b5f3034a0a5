#include "hostd/offline_blocks.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>

#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/procfile.h"
#include "common/state_folder.h"

#define NAME "offline-blocks"
#define HEADING "aerostat offline-blocks 1 "
#define STATE_PATH "%s/sys/devices/system/memory/memory%" PRIu32 "/state"

enum { LINE_BYTES = 96, CHECK_EVERY_NS = 20 * 1000 * 1000 };

static const char *const WAYS_BACK[] = {
    [ZONE_OTHER] = "online", [ZONE_NORMAL] = "online_kernel", [ZONE_MOVABLE] = "online_movable"};

/* A reboot brings every block back, so a journal is for one boot, and need not reach the disk. */
static void make_heading(const struct offline_blocks *blocks, char heading[static LINE_BYTES])
{
    char boot[48];

    procfile_text(boot, sizeof boot, "%s/proc/sys/kernel/random/boot_id", blocks->root);
    snprintf(heading, LINE_BYTES, HEADING "%.*s\n", (int)strcspn(boot, "\n"), boot);
}

int offline_blocks_save(const struct offline_blocks *blocks)
{
    char heading[LINE_BYTES];

    if (blocks->n == 0)
        return unlinkat(blocks->folder_fd, NAME, 0) < 0 && errno != ENOENT ? -errno : 0;

    AUTO_FREE(file)
    FILE *file =
        state_folder_open(blocks->folder_fd, NAME ".new", O_WRONLY | O_CREAT | O_TRUNC, "w");
    if (!file)
        return -errno;

    make_heading(blocks, heading);
    fputs(heading, file);
    for (size_t i = 0; i < blocks->n; i++)
        fprintf(file, "%" PRIu32 " %s\n", blocks->all[i].number, WAYS_BACK[blocks->all[i].zone]);
    if (fflush(file) != 0 || ferror(file) ||
        renameat(blocks->folder_fd, NAME ".new", blocks->folder_fd, NAME) < 0)
        return -errno;
    return 0;
}

static bool has_state(const struct offline_blocks *blocks, uint32_t number, const char *state)
{
    char text[32];

    procfile_text(text, sizeof text, STATE_PATH, blocks->root, number);
    return strncmp(text, state, strlen(state)) == 0;
}

static int set_state(const struct offline_blocks *blocks, uint32_t number, const char *state)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, STATE_PATH, blocks->root, number);
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_TRUNC | O_CLOEXEC);
    return fd < 0 || write(fd, state, strlen(state)) < 0 ? -errno : 0;
}

static int add(struct offline_blocks *blocks, struct offline_block block)
{
    if (ARRAY_RESERVE(blocks->all, blocks->capacity, blocks->n + 1) < 0)
        return -ENOMEM;
    blocks->all[blocks->n++] = block;
    return 0;
}

struct attempt {
    const struct offline_blocks *blocks;
    uint32_t number;
    int result;
};

static void *write_offline(void *context)
{
    struct attempt *attempt = context;
    sigset_t none;

    sigemptyset(&none);
    pthread_sigmask(SIG_SETMASK, &none, NULL);
    attempt->result = set_state(attempt->blocks, attempt->number, "offline");
    return NULL;
}

static void do_nothing(int signal)
{
}

/* The kernel tries for ever, and gives up only for a signal. */
static int try_offline(struct attempt *attempt, double until_s, const atomic_bool *is_cancelled)
{
    pthread_t thread;

    sigaction(SIGRTMIN, &(struct sigaction){.sa_handler = do_nothing}, NULL);
    int error = pthread_create(&thread, NULL, write_offline, attempt);
    if (error)
        return -error;

    while (pthread_tryjoin_np(thread, NULL) == EBUSY) {
        if (*is_cancelled || clock_now_s() > until_s)
            pthread_kill(thread, SIGRTMIN);
        nanosleep(&(struct timespec){.tv_nsec = CHECK_EVERY_NS}, NULL);
    }
    return attempt->result == -EINTR ? -ETIMEDOUT : attempt->result;
}

int offline_blocks_take(struct offline_blocks *blocks, struct offline_block block, double timeout_s,
                        const atomic_bool *is_cancelled)
{
    if (!has_state(blocks, block.number, "online"))
        return -EALREADY;
    if (add(blocks, block) < 0)
        return -ENOMEM;

    int r = offline_blocks_save(blocks)
                ?: try_offline(&(struct attempt){blocks, block.number, 0},
                               clock_now_s() + timeout_s, is_cancelled);
    if (r < 0) {
        blocks->n--;
        offline_blocks_save(blocks);
    }
    return r;
}

/* One that is online already, or has been unplugged, is no longer ours. */
static int bring_online(const struct offline_blocks *blocks, struct offline_block block)
{
    if (has_state(blocks, block.number, "online"))
        return 0;

    int r = set_state(blocks, block.number, WAYS_BACK[block.zone]);
    if (r < 0 && r != -ENOENT && !has_state(blocks, block.number, "online"))
        r = set_state(blocks, block.number, WAYS_BACK[ZONE_OTHER]);
    return r == -ENOENT || has_state(blocks, block.number, "online") ? 0 : r;
}

int offline_blocks_give_back(struct offline_blocks *blocks, uint32_t number)
{
    for (size_t i = blocks->n; i-- > 0;) {
        if (blocks->all[i].number != number)
            continue;

        int r = bring_online(blocks, blocks->all[i]);
        if (r == 0)
            blocks->all[i] = blocks->all[--blocks->n];
        return r;
    }
    return 0;
}

int offline_blocks_give_all_back(struct offline_blocks *blocks)
{
    size_t n = blocks->n;
    int result = 0;

    for (size_t i = n; i-- > 0;) {
        uint32_t number = blocks->all[i].number;
        int r = offline_blocks_give_back(blocks, number);

        if (r < 0)
            result = log_error(r, "cannot bring memory block %" PRIu32 " back: %s", number,
                               strerror(-r));
    }
    if (n > blocks->n)
        log_line("brought %zu memory block%s back", n - blocks->n, n - blocks->n == 1 ? "" : "s");

    int r = n > 0 ? offline_blocks_save(blocks) : 0;
    return r < 0 ? log_error(r, "cannot write " NAME ": %s", strerror(-r)) : result;
}

static bool take_line(struct offline_blocks *blocks, char *line)
{
    char *way;
    uint64_t number = strtoull(line, &way, 10);

    line[strcspn(line, "\r\n")] = '\0';
    for (enum zone zone = 0; zone < ARRAY_SIZE(WAYS_BACK); zone++)
        if (way > line && *way == ' ' && number <= UINT32_MAX &&
            strcmp(way + 1, WAYS_BACK[zone]) == 0)
            return add(blocks, (struct offline_block){(uint32_t)number, zone}) == 0;
    return false;
}

int offline_blocks_recover(struct offline_blocks *blocks)
{
    AUTO_FREE(file) FILE *file = state_folder_open(blocks->folder_fd, NAME, O_RDONLY, "r");
    char heading[LINE_BYTES];
    char line[LINE_BYTES] = "";
    if (!file)
        return errno == ENOENT ? 0 : log_error(-errno, "cannot read " NAME ": %m");

    make_heading(blocks, heading);
    bool is_whole = fgets(line, sizeof line, file) && strncmp(line, HEADING, strlen(HEADING)) == 0;
    bool is_of_this_boot = strcmp(line, heading) == 0;

    while (is_of_this_boot && fgets(line, sizeof line, file))
        is_whole &= take_line(blocks, line);
    if (!is_whole) {
        renameat(blocks->folder_fd, NAME, blocks->folder_fd, NAME ".unread");
        log_line(NAME " is damaged, and is kept as " NAME ".unread: lsmem shows what is offline");
    }

    int r = blocks->n > 0 ? offline_blocks_give_all_back(blocks) : offline_blocks_save(blocks);
    return is_whole ? r : -EBADMSG;
}

void offline_blocks_clear(struct offline_blocks *blocks)
{
    free(STEAL(blocks->all));
    blocks->n = blocks->capacity = 0;
}
