#include "guest-agent/actions/workers.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "common/log.h"
#include "guest-agent/actions/worker.h"

int workers_start(const struct agent_config *config)
{
    int ends[2];

    /* The end that is never written stays open for as long as this process lives. */
    if (config->n_actions == 0)
        return 0;
    if (pipe2(ends, O_CLOEXEC) < 0)
        return log_error(-errno, "cannot start the actions: %m");

    AUTO_CLOSE int parent_fd = ends[0];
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

bool workers_wait(void)
{
    bool are_well = true;

    for (int status; wait(&status) > 0; are_well &= status == 0)
        if (WIFSIGNALED(status))
            return log_error(false, "an action has died of signal %d", WTERMSIG(status));
    return are_well;
}
