#include "guest-agent/actions/action.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <string.h>

#include "common/clock.h"
#include "common/procfile.h"
#include "guest-agent/process.h"

/* Of its own memory. Some is always idle, and no collector goes there. */
enum { SWAPPED_ONE_IN = 5 };

int action_wait(struct action *action, int fd, short events)
{
    int left_ms = (int)ceil(1e3 * fmax(action->until_s - clock_now_s(), 0));

    if (left_ms > 0 && poll(&(struct pollfd){fd, events, 0}, 1, left_ms) > 0)
        return 0;
    problem_fail(&action->problem, "it took longer than its timeout of %s",
                 action->of[KEY_TIMEOUT].text);
    return -ETIMEDOUT;
}

bool action_would_swap_in(uint32_t pid)
{
    struct process_status status;

    return process_read_status(pid, &status) == 0 &&
           status.swapped_bytes > (status.anonymous_bytes + status.swapped_bytes) / SWAPPED_ONE_IN;
}

uint32_t action_next_process(const struct action *action, DIR *processes)
{
    for (uint32_t pid; (pid = procfile_next_pid(processes));) {
        struct process_status status;
        struct process_stat stat;

        if (process_read_stat(pid, &stat) == 0 &&
            strcmp(stat.name, action->of[KEY_PROCESS].text) == 0 &&
            process_read_status(pid, &status) == 0 && status.effective_user == geteuid())
            return pid;
    }
    return 0;
}
