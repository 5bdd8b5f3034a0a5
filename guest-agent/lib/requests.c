/* What a program says to the agent, over its socket. */
#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "common/clock.h"
#include "common/util.h"
#include "guest-agent/lib/aerostat.h"
#include "guest-agent/lib/view.h"

enum { TIMEOUT_S = 5, RETRY_EVERY_US = 100000 };
static const double OFFERS_APART_S = 0.5;

/* An offer lasts no longer than its connection. */
static struct {
    pthread_mutex_t lock;
    int fd;
    double sent_s;
} offers = {PTHREAD_MUTEX_INITIALIZER, -1, -INFINITY};

static int fail(int error)
{
    errno = error;
    return -1;
}

static int connect_to_agent(int flags)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct timeval timeout = {.tv_sec = TIMEOUT_S};

    if (aerostat_path(SOCKET_NAME, address.sun_path, sizeof address.sun_path) < 0)
        return -ENAMETOOLONG;

    AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | flags, 0);
    if (fd < 0)
        return -errno;

    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
    if (TEMP_FAILURE_RETRY(connect(fd, (struct sockaddr *)&address, sizeof address)) < 0)
        return errno == ENOENT || errno == ECONNREFUSED ? -ENOTCONN : -errno;
    return STEAL_FD(fd);
}

/* The agent hangs up on a user that has had its turns for this second. */
static int ask(enum request_kind kind, pid_t pid, int nice, int *ret)
{
    struct request request = {kind, getpid(), pid ?: getpid(), .nice = nice};
    struct reply reply;

    for (double until_s = clock_now_s() + TIMEOUT_S; clock_now_s() < until_s;
         usleep(RETRY_EVERY_US)) {
        AUTO_CLOSE int fd = connect_to_agent(0);
        if (fd < 0)
            return fail(-fd);
        if (send(fd, &request, sizeof request, MSG_NOSIGNAL) < 0 ||
            TEMP_FAILURE_RETRY(recv(fd, &reply, sizeof reply, 0)) < (ssize_t)sizeof reply)
            continue;
        if (reply.error)
            return fail(reply.error);

        *ret = reply.nice;
        return 0;
    }
    return fail(EAGAIN);
}

int aerostat_memnice(pid_t pid, int nice)
{
    return ask(REQUEST_SET_NICE, pid, nice, &nice);
}

int aerostat_get_memnice(pid_t pid, int *ret)
{
    return ask(REQUEST_GET_NICE, pid, 0, ret);
}

static int send_offer(const struct request *request)
{
    if (clock_now_s() < offers.sent_s + OFFERS_APART_S)
        return 0;

    offers.sent_s = clock_now_s();
    if (offers.fd < 0)
        offers.fd = connect_to_agent(SOCK_NONBLOCK);
    if (offers.fd < 0)
        return offers.fd == -ENOTCONN ? 0 : offers.fd;
    if (send(offers.fd, request, sizeof *request, MSG_NOSIGNAL) < 0 && errno != EAGAIN)
        close(STEAL_FD(offers.fd));
    return 0;
}

int aerostat_offer(size_t held_bytes, double saving, size_t wanted_bytes, double losing)
{
    if (!(saving >= 0 && losing >= 0) || isinf(saving + losing))
        return fail(EINVAL);
    if (!aerostat_view() || pthread_mutex_trylock(&offers.lock) != 0)
        return 0;

    int r = send_offer(
        &(struct request){REQUEST_OFFER, 0, 0, 0, held_bytes, wanted_bytes, saving, losing});
    pthread_mutex_unlock(&offers.lock);
    return r < 0 ? fail(-r) : 0;
}

static void forget_offers(void)
{
    if (offers.fd >= 0)
        close(offers.fd);
    offers = (typeof(offers)){PTHREAD_MUTEX_INITIALIZER, -1, -INFINITY};
}

__attribute__((constructor)) static void watch_forks(void)
{
    pthread_atfork(NULL, NULL, forget_offers);
}
