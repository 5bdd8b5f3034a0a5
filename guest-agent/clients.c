#include "guest-agent/clients.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/stat.h>

#include "common/clock.h"
#include "common/control_socket.h"
#include "common/units.h"
#include "common/util.h"
#include "guest-agent/process.h"

/* A client that asks for more in a second, or is silent for longer, is dropped. */
enum { REQUESTS_PER_EPOCH = 8, CALLS_PER_USER = 128, BACKLOG = 64, CLIENTS_PER_USER = 32 };
static const double LONGEST_SILENCE_S = 10;

static const double COUNT_EVERY_S = 5;

/* Of its time, for one client: it may have many threads, each far slower without its memory. */
static const double LARGEST_SHARE = 1000;

#define FOR_EACH_CLIENT(client, clients)                                                           \
    for (struct client * (client) = (clients)->all; (client) < (clients)->all + MOST_CLIENTS;      \
         (client)++)

static int watch(const struct clients *clients, int fd, struct client *client)
{
    struct epoll_event event = {EPOLLIN, {.ptr = client}};

    return epoll_ctl(clients->poll_fd, EPOLL_CTL_ADD, fd, &event) < 0 ? -errno : 0;
}

int clients_open(struct clients *clients)
{
    struct sockaddr_un address;
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s/" SOCKET_NAME, abi_folder());
    int r = unix_address(path, &address);
    if (r < 0)
        return r;

    FOR_EACH_CLIENT (client, clients)
        client->fd = -1;
    clients->poll_fd = epoll_create1(EPOLL_CLOEXEC);

    int fd = clients->listening_fd =
        socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    unlink(path);
    if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof address) < 0 ||
        chmod(path, 0666) < 0 || listen(fd, BACKLOG) < 0)
        return -errno;
    return watch(clients, fd, NULL);
}

static struct client *place_for(struct clients *clients, uid_t user)
{
    struct client *place = NULL;
    size_t n = 0;

    FOR_EACH_CLIENT (client, clients) {
        n += client->fd >= 0 && client->peer.uid == user;
        place = client->fd < 0 ? client : place;
    }
    return n < CLIENTS_PER_USER ? place : NULL;
}

static bool has_a_turn(struct clients *clients, uid_t user)
{
    struct caller *caller = clients->callers;

    while (caller < clients->callers + MOST_USERS - 1 && caller->calls > 0 && caller->user != user)
        caller++;
    caller->user = user;
    return caller->calls++ < CALLS_PER_USER;
}

static void admit(struct clients *clients)
{
    AUTO_CLOSE int fd = accept4(clients->listening_fd, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
    struct ucred peer;

    if (fd < 0 || getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) < 0)
        return;

    struct client *client = has_a_turn(clients, peer.uid) ? place_for(clients, peer.uid) : NULL;
    if (client && watch(clients, fd, client) == 0)
        *client = (struct client){STEAL_FD(fd), peer, REQUESTS_PER_EPOCH, .heard_s = clock_now_s()};
}

static uint64_t share_ns(double share)
{
    return share > 0 ? (uint64_t)(1e9 * fmin(share, LARGEST_SHARE)) : 0;
}

/* Returns whether it may stay. One that asks about nice has one answer. */
static bool serve(struct client *client, struct nices *nices, struct board *board)
{
    struct request request = {0};

    ssize_t length = recv(client->fd, &request, sizeof request, 0);
    if (length <= 0 || client->requests_left-- == 0)
        return false;

    if (request.kind == REQUEST_OFFER) {
        client->heard_s = clock_now_s();
        client->offer = (struct offer){request.held_bytes, share_ns(request.saving),
                                       request.wanted_bytes, share_ns(request.losing)};
        return true;
    }

    struct reply reply = request.kind == REQUEST_SET_NICE || request.kind == REQUEST_GET_NICE
                             ? nices_answer(nices, &request, &client->peer, board)
                             : (struct reply){.error = EOPNOTSUPP};
    send(client->fd, &reply, sizeof reply, MSG_NOSIGNAL);
    return false;
}

void clients_serve(struct clients *clients, struct nices *nices, struct board *board)
{
    struct epoll_event events[16];
    int n = epoll_wait(clients->poll_fd, events, ARRAY_SIZE(events), 0);

    for (int i = 0; i < n; i++) {
        struct client *client = events[i].data.ptr;

        if (!client)
            admit(clients);
        else if (!serve(client, nices, board))
            close(STEAL_FD(client->fd));
    }
}

/* A count reads all of /proc, so there is one in an epoch, for a client that offers more. */
static void count_owned(struct clients *clients, double now_s)
{
    struct client *due = NULL;

    FOR_EACH_CLIENT (client, clients)
        if (client->fd >= 0 && client->offer.held_bytes > client->owned_bytes &&
            now_s >= client->count_due_s && (!due || client->count_due_s < due->count_due_s))
            due = client;
    if (!due)
        return;

    due->owned_bytes = due->peer.uid == 0 ? UINT64_MAX : process_bytes_of_user(due->peer.uid);
    due->count_due_s = now_s + COUNT_EVERY_S;
}

static uint64_t believed_bytes(const struct clients *clients, const struct client *client)
{
    uint64_t left = client->owned_bytes;

    for (const struct client *earlier = clients->all; earlier < client; earlier++)
        if (earlier->fd >= 0 && earlier->peer.uid == client->peer.uid)
            left = excess_u64(left, earlier->offer.held_bytes);
    return min_u64(client->offer.held_bytes, left);
}

struct offer clients_end_epoch(struct clients *clients, uint64_t most_bytes, double now_s)
{
    struct offer sum = {0};

    memset(clients->callers, 0, sizeof clients->callers);
    count_owned(clients, now_s);

    FOR_EACH_CLIENT (client, clients) {
        if (client->fd >= 0 && now_s > client->heard_s + LONGEST_SILENCE_S)
            close(STEAL_FD(client->fd));
        if (client->fd < 0)
            continue;

        client->requests_left = REQUESTS_PER_EPOCH;
        sum.held_bytes += min_u64(believed_bytes(clients, client), most_bytes - sum.held_bytes);
        sum.wanted_bytes += min_u64(client->offer.wanted_bytes, SIZE_LIMIT - sum.wanted_bytes);
        sum.saved_ns += client->offer.saved_ns;
        sum.lost_ns += client->offer.lost_ns;
    }
    return sum;
}
