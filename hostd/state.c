#include "hostd/state.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/procfile.h"
#include "common/state_folder.h"
#include "hostd/daemon.h"
#include "hostd/orders.h"

#define NAME "state.jsonl"

/* What is only measured is saved this often. A change is saved as soon as the cost allows. */
static const double SAVE_EVERY_S = 60;
static const double GUESTS_SAVED_EACH_SECOND = 100;

/* Long enough for a guest to start again after the host has. */
static const double ABSENT_KEPT_S = 3600;

struct save {
    struct letter letter;
    struct daemon *daemon;
    int folder_fd;
    struct saved_state state;
    int result;
};

/* With the folders above it. If that fails, so does opening it, with the better message. */
static void make_folder(const char *path)
{
    char part[PATH_MAX];

    for (const char *end = path; *end;) {
        end = strchrnul(end + 1, '/');
        snprintf(part, sizeof part, "%.*s", (int)(end - path), path);
        mkdir(part, 0700);
    }
}

int state_lock_folder(const char *path)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0 || flock(fd, LOCK_EX | LOCK_NB) < 0)
        return -errno;
    return STEAL_FD(fd);
}

/* A file that cannot be read is put aside under a name that nothing has. */
static void load(struct state *state, const char *folder)
{
    AUTO_FREE(file) FILE *file = state_folder_open(state->folder_fd, NAME, O_RDONLY, "r");
    unsigned line = 1;
    char aside[64];

    if (!file && errno == ENOENT)
        return;

    const char *problem = file ? state_file_read(file, &state->kept, &line) : strerror(errno);
    if (!problem)
        return;

    for (unsigned n = 1; n == 1 || faccessat(state->folder_fd, aside, F_OK, 0) == 0; n++)
        snprintf(aside, sizeof aside, NAME ".unread-%u", n);
    renameat(state->folder_fd, NAME, state->folder_fd, aside);
    log_line("%s/" NAME ":%u: %s; starting afresh, and keeping it as %s", folder, line, problem,
             aside);
}

static void resume(struct daemon *daemon)
{
    const struct options *options = daemon->options;
    struct saved_state *kept = &daemon->state.kept;
    char boot_id[sizeof kept->boot_id];
    char scope[sizeof kept->scope];

    procfile_read("/proc/sys/kernel/random/boot_id", boot_id, sizeof boot_id);
    boot_id[strcspn(boot_id, "\n")] = '\0';
    snprintf(scope, sizeof scope, "%s", options->uri ?: "qmp");

    bool is_ours = strcmp(scope, kept->scope) == 0;
    bool goes_on = is_ours && boot_id[0] && strcmp(boot_id, kept->boot_id) == 0;

    for (size_t i = 0; i < kept->n_guests; i++) {
        kept->guests[i].run_id *= goes_on;
        kept->guests[i].kept_until_s = clock_now_s() + ABSENT_KEPT_S;
    }
    daemon->proven_pool_bytes = goes_on ? kept->pool_bytes : 0;
    if (goes_on && !options->restores)
        daemon->rooms = kept->rooms;
    daemon->controller.is_paused = is_ours && kept->is_paused && !options->restores;
    if (daemon->controller.is_paused)
        log_line("still paused, until aerostat resume");

    memcpy(kept->boot_id, boot_id, sizeof boot_id);
    memcpy(kept->scope, scope, sizeof scope);
}

int state_open(struct daemon *daemon)
{
    const struct options *options = daemon->options;
    const char *path = options->state_dir;
    struct state *state = &daemon->state;

    if (!options->names_state_dir && !path[0])
        return 0;

    make_folder(path);

    int fd = state_lock_folder(path);
    const char *why = fd == -EWOULDBLOCK ? "another daemon is using it" : strerror(-fd);
    if (fd < 0 && (options->names_state_dir || (options->restores && fd == -EWOULDBLOCK)))
        return log_error(fd, "--state-dir: cannot have %s: %s", path, why);
    if (fd < 0)
        return log_error(0, "keeping no state in %s: %s; name another with --state-dir", path, why);

    state->is_ours = true;

    /* A trial must not keep the folder from a daemon that acts. */
    if (options->dry_run && !options->names_state_dir) {
        close(fd);
        return 0;
    }

    state->folder_fd = fd;
    state->is_open = true;
    if (!options->dry_run) {
        load(state, path);
        resume(daemon);
    }
    return 0;
}

static void forget(struct saved_state *kept, size_t index)
{
    kept->guests[index] = kept->guests[--kept->n_guests];
}

/* A restore gives up what is known of the present run: holds, limits and the rest. */
void state_recall_guest(struct hosted_guest *hosted)
{
    struct daemon *daemon = hosted->daemon;
    struct saved_state *kept = &daemon->state.kept;

    for (size_t i = 0; i < kept->n_guests; i++) {
        const struct saved_guest *saved = &kept->guests[i];
        if (strcmp(saved->key, hosted_key(hosted)) != 0)
            continue;

        bool is_same_run = saved->run_id && saved->run_id == hosted->info.run_id &&
                           !hosted->info.booting && !daemon->options->restores;
        recall_restore(&hosted->guest, &saved->recall, is_same_run);
        if (saved->has_policy)
            orders_take_good_policy(hosted, &saved->policy);
        forget(kept, i);
        return;
    }
}

static struct saved_guest *add_guest(struct saved_state *state, const struct hosted_guest *hosted)
{
    struct saved_guest *saved = saved_state_add(state);
    if (!saved)
        return NULL;

    snprintf(saved->key, sizeof saved->key, "%s", hosted_key(hosted));
    saved->run_id = hosted->info.run_id;
    saved->recall = recall_take(&hosted->guest);
    saved->has_policy = hosted->had_good_metadata;
    saved->policy = hosted->good_policy;
    return saved;
}

void state_keep_guest(const struct hosted_guest *hosted)
{
    struct state *state = &hosted->daemon->state;
    struct saved_guest *saved = state->is_open ? add_guest(&state->kept, hosted) : NULL;

    if (saved)
        saved->kept_until_s = clock_now_s() + ABSENT_KEPT_S;
}

static void take_snapshot(const struct daemon *daemon, struct saved_state *ret)
{
    const struct saved_state *kept = &daemon->state.kept;
    struct saved_guest *saved;

    *ret = *kept;
    ret->guests = NULL;
    ret->n_guests = 0;
    ret->pool_bytes = daemon->proven_pool_bytes;
    ret->rooms = daemon->rooms;
    ret->is_paused = daemon->controller.is_paused;
    for (size_t i = 0; i < daemon->n_guests; i++)
        add_guest(ret, daemon_guest(daemon, i));
    for (size_t i = 0; i < kept->n_guests && (saved = saved_state_add(ret)); i++)
        *saved = kept->guests[i];
}

/* The old file stays whole until the new one is on the disk. */
static int replace_file(int folder_fd, const struct saved_state *state)
{
    AUTO_FREE(file)
    FILE *file = state_folder_open(folder_fd, NAME ".new", O_WRONLY | O_CREAT | O_TRUNC, "w");
    if (!file)
        return -errno;

    int r = state_file_write(state, file);
    if (r < 0)
        return r;
    if (fsync(fileno(file)) < 0 || renameat(folder_fd, NAME ".new", folder_fd, NAME) < 0)
        return -errno;
    return fsync(folder_fd) < 0 ? -errno : 0;
}

static void write_save(struct letter *letter)
{
    struct save *save = (struct save *)letter;

    save->result = replace_file(save->folder_fd, &save->state);
}

static void finish_save(struct letter *letter)
{
    AUTO_FREE(memory) struct save *save = (struct save *)letter;
    struct state *state = &save->daemon->state;

    if (EXCHANGE(state->error, -save->result) != -save->result && save->result < 0)
        log_line("cannot save my state in %s: %s", save->daemon->options->state_dir,
                 strerror(state->error));
    state->is_saving = false;
    saved_state_clear(&save->state);
}

static struct save *prepare_save(struct daemon *daemon)
{
    struct save *save =
        daemon->state.is_open && !daemon->options->dry_run ? calloc(1, sizeof *save) : NULL;
    if (!save)
        return NULL;

    save->letter = (struct letter){.work = write_save, .deliver = finish_save};
    save->daemon = daemon;
    save->folder_fd = daemon->state.folder_fd;
    take_snapshot(daemon, &save->state);
    return save;
}

void state_tend(struct daemon *daemon, double now_s)
{
    struct state *state = &daemon->state;
    double wait_s =
        state->is_dirty ? (double)daemon->n_guests / GUESTS_SAVED_EACH_SECOND : SAVE_EVERY_S;

    if (state->is_saving || now_s < state->saved_s + wait_s)
        return;
    for (size_t i = state->kept.n_guests; i-- > 0;)
        if (now_s > state->kept.guests[i].kept_until_s)
            forget(&state->kept, i);

    struct save *save = prepare_save(daemon);
    if (!save)
        return;

    state->is_dirty = false;
    state->is_saving = true;
    state->saved_s = now_s;

    int r = mailbox_run(daemon->mailbox, &save->letter);
    if (r < 0) {
        save->result = r;
        finish_save(&save->letter);
    }
}

void state_close(struct daemon *daemon)
{
    struct state *state = &daemon->state;
    struct save *save = state->is_saving ? NULL : prepare_save(daemon);

    if (save) {
        write_save(&save->letter);
        finish_save(&save->letter);
    }
    if (EXCHANGE(state->is_open, false))
        close(state->folder_fd);
    saved_state_clear(&state->kept);
}
