#include "guest-agent/actions/attach.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <signal.h>
#include <string.h>
#include <sys/un.h>

#include "common/clock.h"
#include "common/procfile.h"
#include "common/units.h"
#include "guest-agent/actions/talk.h"
#include "guest-agent/process.h"

enum { LOOK_EVERY_US = 50000 };
static const double OPENS_WITHIN_S = 10;

/* SIGQUIT kills any other program, and a JVM that is still starting or has -Xrs. */
static bool expects_the_signal(uint32_t pid, const struct process_status *status)
{
    AUTO_FREE(directory) DIR *threads = opendir(process_path(pid, "task").text);

    for (uint32_t thread; status->catches_quit && (thread = procfile_next_pid(threads));) {
        struct process_stat stat;

        if (process_read_stat(thread, &stat) == 0 && strcmp(stat.name, "Signal Dispatch") == 0)
            return true;
    }
    return false;
}

/* A JVM opens its socket on a SIGQUIT, if it finds a file for that in its own /tmp. */
static int start_listener(struct action *action, uint32_t pid, const struct process_status *status,
                          const char *socket_path, uint64_t *has_ignored)
{
    double until_s = fmin(action->until_s, clock_now_s() + OPENS_WITHIN_S);
    char path[96];

    if (*has_ignored || !expects_the_signal(pid, status))
        return problem_fail(&action->problem, "process %u is not a HotSpot JVM that takes commands",
                            pid);

    snprintf(path, sizeof path, "/proc/%u/root/tmp/.attach_pid%" PRIu64, pid, status->own_pid);
    unlink(path);
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return problem_fail(&action->problem, "cannot attach to process %u: %m", pid);

    *has_ignored = true;
    kill((pid_t)pid, SIGQUIT);
    while (access(socket_path, F_OK) < 0 && clock_now_s() < until_s && kill((pid_t)pid, 0) == 0)
        usleep(LOOK_EVERY_US);
    unlink(path);
    return 0;
}

int attach_ask(struct action *action, uint32_t pid, uint64_t *has_ignored, const char *operation,
               const char *first, const char *second, char reply[static ATTACH_REPLY_BYTES])
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct process_status status;
    struct ucred peer = {0};

    process_read_status(pid, &status);
    snprintf(address.sun_path, sizeof address.sun_path, "/proc/%u/root/tmp/.java_pid%" PRIu64, pid,
             status.own_pid);
    if (access(address.sun_path, F_OK) < 0 &&
        start_listener(action, pid, &status, address.sun_path, has_ignored) < 0)
        return -EINVAL;

    AUTO_CLOSE int fd = talk_connect(action, &address, sizeof address, address.sun_path);
    if (fd < 0)
        return fd;

    /* Anybody can make a socket in /tmp. */
    getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer});
    if ((uint32_t)peer.pid != pid)
        return problem_fail(&action->problem, "%s is another process's", address.sun_path);

    *has_ignored = false;

    /* The version, the operation and three arguments, each ending in a zero. */
    int length = sprintf(reply, "1%c%s%c%s%c%s%c%c", 0, operation, 0, first, 0, second, 0, 0);
    int r = talk_send(action, fd, reply, (size_t)length) ?: 1;
    for (reply[0] = '\0'; r > 0;)
        r = talk_receive(action, fd, reply, ATTACH_REPLY_BYTES);
    if (r == 0 && strncmp(reply, "0\n", 2) != 0)
        return problem_fail(&action->problem, "process %u refuses %s %s: %.100s", pid, operation,
                            first, reply + strcspn(reply, "\n"));
    return r;
}
