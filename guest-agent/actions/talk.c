#include "guest-agent/actions/talk.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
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

static bool is_own(uint64_t user)
{
    return user == 0 || user == geteuid();
}

/* A line is "N: ADDRESS:PORT PEER STATE QUEUES TIMER RETRIES UID ...". */
static bool has_foreign_listener(const char *table, uint16_t port)
{
    enum { ADDRESS = 1, STATE = 3, USER = 7, N_COLUMNS };
    AUTO_FREE(file) FILE *file = fopen(table, "re");
    char line[256];

    while (file && fgets(line, sizeof line, file)) {
        const char *columns[N_COLUMNS];
        char *rest = line;

        for (size_t i = 0; i < N_COLUMNS; i++)
            columns[i] = strtok_r(NULL, " ", &rest) ?: "";
        if (strtoul(columns[STATE], NULL, 16) == TCP_LISTEN &&
            strtoul((strchr(columns[ADDRESS], ':') ?: ":") + 1, NULL, 16) == port &&
            !is_own(strtoull(columns[USER], NULL, 10)))
            return true;
    }
    return false;
}

bool talk_is_with_own_user(int fd)
{
    struct sockaddr_in address = {0};
    struct ucred peer;

    getpeername(fd, (struct sockaddr *)&address, &(socklen_t){sizeof address});
    if (address.sin_family == AF_INET)
        return !has_foreign_listener("/proc/net/tcp", ntohs(address.sin_port)) &&
               !has_foreign_listener("/proc/net/tcp6", ntohs(address.sin_port));
    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) == 0 &&
           is_own(peer.uid);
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
