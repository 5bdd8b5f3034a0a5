#include "guest-agent/actions/workers.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "common/log.h"
#include "guest-agent/actions/worker.h"

/* Of a pipe that is never written. The workers end when it closes, as it does with this process. */
static volatile sig_atomic_t lifeline_fd = -1;

int workers_start(const struct agent_config *config)
{
    int ends[2];

    if (config->n_actions == 0)
        return 0;
    if (pipe2(ends, O_CLOEXEC) < 0)
        return log_error(-errno, "cannot start the actions: %m");

    AUTO_CLOSE int parent_fd = ends[0];
    lifeline_fd = ends[1];
    for (size_t i = 0; i < config->n_actions; i++) {
        pid_t pid = fork();
        if (pid < 0)
            return log_error(-errno, "cannot start action %s: %m", config->actions[i].name);
        if (pid > 0)
            continue;

        close(ends[1]);
        prctl(PR_SET_NAME, "aerostat-action");
        if (chdir("/") < 0 || !freopen("/dev/null", "r", stdin))
            log_line("action %s keeps my folder or my input: %m", config->actions[i].name);
        _exit(worker_run(&config->actions[i], parent_fd) < 0 ? EXIT_FAILURE : EXIT_SUCCESS);
    }
    return 0;
}

static void end_workers(int signal_number)
{
    close(lifeline_fd);
    lifeline_fd = -1;
}

bool workers_wait(void)
{
    bool are_well = true;

    signal(SIGTERM, end_workers);
    signal(SIGINT, end_workers);
    for (int status; wait(&status) > 0; are_well &= status == 0) {
        if (WIFSIGNALED(status)) {
            log_line("an action has died of signal %d", WTERMSIG(status));
            raise(SIGTERM);
        }
    }
    return are_well;
}
