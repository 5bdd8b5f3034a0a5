#include "guest-agent/actions/talk.h"

#include <errno.h>
#include <poll.h>
#include <string.h>

int talk_connect(struct action *action, const void *address, socklen_t length, const char *whom)
{
    AUTO_CLOSE int fd = socket(((const struct sockaddr *)address)->sa_family,
                               SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    int error = fd < 0 || connect(fd, address, length) < 0 ? errno : 0;

    if (error == EINPROGRESS && action_wait(action, fd, POLLOUT) == 0)
        getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    if (error)
        return problem_fail(&action->problem, "cannot reach %s: %s", whom, strerror(error));
    return STEAL_FD(fd);
}

int talk_send(struct action *action, int fd, const char *bytes, size_t length)
{
    return send(fd, bytes, length, MSG_NOSIGNAL) == (ssize_t)length
               ? 0
               : problem_fail(&action->problem, "cannot write to it: %m");
}

int talk_receive(struct action *action, int fd, char *text, size_t size)
{
    size_t used = strlen(text);
    int r = action_wait(action, fd, POLLIN);
    if (r < 0)
        return r;

    ssize_t n = read(fd, text + used, size - used - 1);
    if (n < 0)
        return problem_fail(&action->problem, "cannot read from it: %m");

    text[used + (size_t)n] = '\0';
    return n > 0;
}

double talk_number_after(const char *text, const char *label)
{
    const char *at = strstr(text, label);

    return at ? (double)(strtoull(at + strlen(label), NULL, 10) & INT64_MAX) : 0;
}
