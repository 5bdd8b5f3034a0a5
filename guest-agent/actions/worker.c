#include "guest-agent/actions/worker.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/signalfd.h>

#include "common/back_off.h"
#include "common/clock.h"
#include "common/config_text.h"
#include "common/log.h"
#include "common/numbers.h"
#include "guest-agent/actions/action.h"
#include "guest-agent/board.h"
#include "guest-agent/lib/aerostat.h"
#include "guest-agent/users.h"

static const struct action_ops *const OPS[N_ACTION_TYPES] = {&COMMAND_ACTION, &REDIS_ACTION,
                                                             &JVM_ACTION};

/* An offer holds for ten seconds. A look is dearer, and under no pressure can be older. */
static const double OFFER_EVERY_S = 5;
static const double CALM_LOOKS_EVERY_S = 30;

/* Severity has passed once it has been this many times as high for a while. That while doubles if
 * the action has to fire again soon after. */
static const double PASSED = 2;
static const double FIRST_CALM_S = 10;
static const double LONGEST_CALM_S = 600;

static const double FIRST_RETRY_S = 2;
static const double LONGEST_RETRY_S = 60;

struct worker {
    struct action action;
    const struct action_ops *ops;

    double run_due_s;
    double look_due_s;
    double offer_due_s;
    double pressed_s;
    double undone_s;
    unsigned relapses;

    unsigned failures;
    struct problem logged;
};

/* Logs each problem once. */
static int call(struct worker *worker, int (*function)(struct action *action))
{
    struct action *action = &worker->action;

    action->problem = (struct problem){0};
    action->until_s = clock_now_s() + action->of[KEY_TIMEOUT].number;

    int r = function(action);
    if (r < 0 && strcmp(EXCHANGE(worker->logged, action->problem).text, action->problem.text) != 0)
        log_line("action %s: %s", action->name, action->problem.text);
    return r;
}

static void note_result(struct worker *worker, int result, double rest_s)
{
    worker->failures = result < 0 ? worker->failures + 1 : 0;
    worker->run_due_s =
        clock_now_s() +
        fmax(rest_s,
             result < 0 ? back_off_s(FIRST_RETRY_S, LONGEST_RETRY_S, worker->failures - 1) : 0);
}

/* It counts as fired from before it runs, so that a crash in the middle is undone too. */
static void run(struct worker *worker, double severity_s, double now_s)
{
    struct action *action = &worker->action;
    bool had_fired = EXCHANGE(action->state->has_fired, true);

    int r = call(worker, worker->ops->run);
    action->state->has_fired = had_fired || r != -EAGAIN;
    note_result(worker, r, r == -EAGAIN ? 0 : action->of[KEY_EVERY].number);
    if (had_fired || r == -EAGAIN)
        return;

    log_line("action %s: fired at a severity of %s", action->name, DURATION_TEXT(severity_s));
    worker->relapses = worker->undone_s > 0 && now_s < worker->undone_s + LONGEST_CALM_S
                           ? worker->relapses + 1
                           : 0;
    worker->look_due_s = 0;
}

static int undo(struct worker *worker)
{
    struct action *action = &worker->action;
    int r = action->state->has_fired ? call(worker, worker->ops->undo) : 0;

    if (r == 0 && EXCHANGE(action->state->has_fired, false)) {
        log_line("action %s: undone", action->name);
        worker->undone_s = clock_now_s();
        worker->logged = (struct problem){0};
    }
    note_result(worker, r, 0);
    return r;
}

static void make_offer(struct worker *worker, bool is_calm, double now_s)
{
    const struct action_offer *offer = &worker->action.offer;
    if (!worker->ops->look || now_s < worker->offer_due_s)
        return;

    if (now_s >= worker->look_due_s || !is_calm) {
        worker->action.offer = (struct action_offer){0};
        worker->look_due_s = now_s + CALM_LOOKS_EVERY_S;
        call(worker, worker->ops->look);
    }
    worker->offer_due_s = now_s + OFFER_EVERY_S;
    aerostat_offer((size_t)offer->held_bytes, offer->saving, (size_t)offer->wanted_bytes,
                   offer->losing);
}

static void tend(struct worker *worker)
{
    const struct action *action = &worker->action;
    double below_s = action->of[KEY_BELOW].number;
    double severity_s = aerostat_severity();
    double now_s = clock_now_s();
    bool follows = worker->ops->follows_room && action->state->has_fired;

    if (severity_s < PASSED * below_s ||
        (!follows && (double)aerostat_room() < action->offer.wanted_bytes))
        worker->pressed_s = now_s;

    double calm_s = back_off_s(FIRST_CALM_S, LONGEST_CALM_S, worker->relapses);
    if (action->state->has_fired && now_s > worker->pressed_s + calm_s) {
        if (now_s >= worker->run_due_s || worker->failures == 0 || isinf(worker->run_due_s))
            undo(worker);
    } else if ((severity_s < below_s || follows) && now_s >= worker->run_due_s) {
        run(worker, severity_s, now_s);
    }
    make_offer(worker, isinf(severity_s) && !action->state->has_fired, now_s);
}

/* As root, so that the file need not be the user's to read. */
static int read_password(struct action *action)
{
    const char *path = action->of[KEY_PASSWORD_FILE].text;
    AUTO_FREE(memory) char *text = NULL;
    struct complaint why;

    if (path[0] && config_text_read(path, &text, &why) < 0)
        return log_error(-EIO, "action %s: cannot read %s: %s", action->name, path, why.text);
    if (text)
        snprintf(action->password, sizeof action->password, "%.*s", (int)strcspn(text, "\n"), text);
    return 0;
}

/* Waits for an earlier worker to finish its undoing. The mapping keeps the lock. */
static int open_state(struct action *action)
{
    AUTO_CLOSE int folder_fd = board_open_folder();
    char name[64];
    void *state = NULL;

    snprintf(name, sizeof name, "action-%.32s.%.8s", action->name, action->of[KEY_TYPE].text);
    AUTO_CLOSE int fd = folder_fd < 0
                            ? folder_fd
                            : board_map_file(folder_fd, name, 0600, sizeof *action->state, &state);
    if (fd < 0)
        return log_error(fd, "action %s: cannot keep its state in %s: %s", action->name,
                         abi_folder(), strerror(-fd));

    flock(fd, LOCK_EX);
    action->state = state;
    return 0;
}

static int become_user(const struct action *action)
{
    const char *name = action->of[KEY_USER].text;
    struct user user = {0};

    mlockall(MCL_CURRENT | MCL_ONFAULT);
    int r = !users_find(name, &user)                 ? -ENOENT
            : user.uid == geteuid() && user.uid != 0 ? 0
                                                     : users_become(&user);
    return r < 0 ? log_error(r, "action %s: cannot become %s: %s", action->name, name, strerror(-r))
                 : 0;
}

static int open_signals(void)
{
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    return signalfd(-1, &signals, SFD_CLOEXEC);
}

int worker_run(const struct agent_section *section, int parent_fd)
{
    struct worker worker = {
        .action = {.name = section->name, .of = section->of},
        .ops = OPS[(size_t)section->of[KEY_TYPE].number],
    };
    int r = read_password(&worker.action) ?: open_state(&worker.action) ?: become_user(&worker.action);
    if (r < 0)
        return r;

    struct pollfd fds[] = {
        {aerostat_open(), POLLIN, 0}, {open_signals(), POLLIN, 0}, {parent_fd, POLLIN, 0}};
    for (worker.pressed_s = clock_now_s(); !fds[1].revents && !fds[2].revents;) {
        eventfd_read(fds[0].fd, &(eventfd_t){0});
        tend(&worker);
        poll(fds, ARRAY_SIZE(fds),
             worker.action.state->has_fired ? 1000 : (int)(1e3 * OFFER_EVERY_S));
    }
    return undo(&worker);
}
