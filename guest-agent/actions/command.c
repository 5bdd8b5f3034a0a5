/* An action that runs a program. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>

#include "common/clock.h"
#include "common/config_text.h"
#include "guest-agent/actions/action.h"
#include "guest-agent/lib/aerostat.h"
#include "model/severity.h"

enum { LOOK_EVERY_US = 20000 };

/* In a process group of its own, with no signal blocked or ignored. */
static int spawn(struct action *action, char *const *words, pid_t *ret)
{
    char severity[48];
    char room[48];
    char *environment[] = {"PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
                           severity, room, NULL};
    posix_spawnattr_t attributes;
    sigset_t signals;

    snprintf(severity, sizeof severity, "AEROSTAT_SEVERITY=%.0f",
             fmin(ceil(aerostat_severity()), SEVERITY_MOST_S));
    snprintf(room, sizeof room, "AEROSTAT_ROOM=%" PRId64, aerostat_room());
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK |
                                              POSIX_SPAWN_SETSIGDEF);
    sigfillset(&signals);
    posix_spawnattr_setsigdefault(&attributes, &signals);

    int error = posix_spawn(ret, words[0], NULL, &attributes, words, environment);
    posix_spawnattr_destroy(&attributes);
    return error ? problem_fail(&action->problem, "cannot run %s: %s", words[0], strerror(error))
                 : 0;
}

static int run_program(struct action *action, struct agent_value command)
{
    char *words[MOST_WORDS];
    int status = 0;
    pid_t pid;

    if (config_text_split(command.text, words, ARRAY_SIZE(words)) || !words[0])
        return 0;

    /* Those that a time-out has left. */
    while (waitpid(-1, NULL, WNOHANG) > 0)
        ;
    if (spawn(action, words, &pid) < 0)
        return -EINVAL;

    for (; waitpid(pid, &status, WNOHANG) == 0; usleep(LOOK_EVERY_US)) {
        if (clock_now_s() > action->until_s) {
            kill(-pid, SIGKILL);
            return problem_fail(&action->problem, "killed %s after its timeout of %s", words[0],
                                action->of[KEY_TIMEOUT].text);
        }
    }
    if (WIFSIGNALED(status))
        return problem_fail(&action->problem, "%s died of signal %d", words[0], WTERMSIG(status));
    return status ? problem_fail(&action->problem, "%s ended with status %d", words[0],
                                 WEXITSTATUS(status))
                  : 0;
}

static int run(struct action *action)
{
    AUTO_FREE(directory) DIR *processes = action->of[KEY_PROCESS].file ? opendir("/proc") : NULL;

    for (uint32_t pid; (pid = action_next_process(action, processes));) {
        if (action_would_swap_in(pid)) {
            problem_fail(&action->problem, "waiting, since much of process %u is in swap", pid);
            return -EAGAIN;
        }
    }
    return run_program(action, action->of[KEY_RUN]);
}

static int undo(struct action *action)
{
    return run_program(action, action->of[KEY_UNDO]);
}

const struct action_ops COMMAND_ACTION = {.run = run, .undo = undo};
