#include "hostd/channel.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <sys/socket.h>

#include "common/back_off.h"
#include "common/clock.h"
#include "common/control_socket.h"
#include "common/log.h"

/* An agent sends a frame or two a second, and up to ten alarms. Each takes a read and a decoding. A
 * guest that causes more of either than this has to wait, as on a slow line. */
enum { STEPS_PER_TEND = 64 };

static const double FIRST_RETRY_S = 2;
static const double LONGEST_RETRY_S = 60;

static bool is_open(const struct channel *channel)
{
    return channel->io.data != NULL;
}

void channel_close(struct channel *channel)
{
    if (!is_open(channel))
        return;

    ev_io_stop(channel->loop, &channel->io);
    close(channel->io.fd);
    channel->io.data = NULL;
    free(STEAL(channel->rest));
    channel->rest_length = 0;
}

static void drop(struct channel *channel, const char *why)
{
    snprintf(channel->problem, sizeof channel->problem, "dropped its agent's channel: %s", why);
    if (channel->drops == 0)
        log_line("%s: %s", channel->name, channel->problem);

    channel->retry_s = clock_now_s() + back_off_s(FIRST_RETRY_S, LONGEST_RETRY_S, channel->drops++);
    channel_close(channel);
}

static void deliver(struct channel *channel, enum wire_result kind,
                    const union wire_message *message)
{
    if (kind == WIRE_REPORT) {
        channel->problem[0] = '\0';
        channel->on_report(channel->context, &message->report);
    } else if (kind == WIRE_WORKING_SET) {
        channel->on_working_set(channel->context, &message->working_set);
    } else if (kind == WIRE_ALARM) {
        channel->on_alarm(channel->context, &message->alarm);
    }
}

static void keep_rest(struct channel *channel, const uint8_t *bytes, size_t length)
{
    uint8_t *rest = length > 0 ? malloc(length) : NULL;

    if (rest)
        memcpy(rest, bytes, length);
    free(EXCHANGE(channel->rest, rest));
    channel->rest_length = length;
    if (length > 0 && !rest)
        drop(channel, "out of memory");
}

static void take_frames(struct channel *channel, const uint8_t *bytes, size_t length)
{
    union wire_message message;

    for (; channel->allowance > 0 && length > 0; channel->allowance--) {
        struct wire_decoded frame = wire_decode(bytes, length, &message);
        if (frame.result == WIRE_INCOMPLETE)
            break;
        if (frame.result == WIRE_GARBAGE) {
            drop(channel, frame.problem);
            return;
        }

        deliver(channel, frame.result, &message);
        bytes += frame.consumed;
        length -= frame.consumed;
    }

    if (channel->allowance == 0) {
        snprintf(channel->problem, sizeof channel->problem,
                 "its agent's channel is slowed to %d reads and frames a second", STEPS_PER_TEND);
        ev_io_stop(channel->loop, &channel->io);
    }
    keep_rest(channel, bytes, length);
}

static void on_readable(struct ev_loop *loop, ev_io *io, int events)
{
    struct channel *channel = io->data;
    uint8_t bytes[WIRE_MAX_FRAME];
    size_t kept = channel->rest_length;
    ssize_t n = read(io->fd, bytes + kept, sizeof bytes - kept);

    if (n > 0) {
        if (kept > 0)
            memcpy(bytes, channel->rest, kept);
        channel->allowance--;
        take_frames(channel, bytes, kept + (size_t)n);
    } else if (n == 0 || (errno != EAGAIN && errno != EINTR)) {
        channel_close(channel);
    }
}

static void connect_to(struct channel *channel, const char *path)
{
    int fd = unix_connect(path, SOCK_NONBLOCK);
    if (fd < 0) {
        snprintf(channel->problem, sizeof channel->problem, "cannot open its agent's channel: %s",
                 strerror(-fd));
        return;
    }

    ev_io_init(&channel->io, on_readable, fd, EV_READ);
    channel->io.data = channel;
}

void channel_ask_to_look(struct channel *channel)
{
    uint8_t frame[WIRE_MAX_FRAME];

    if (is_open(channel))
        send(channel->io.fd, frame, wire_encode_look(frame), MSG_NOSIGNAL);
}

void channel_give_notice(struct channel *channel, const struct notice *notice)
{
    uint8_t frame[WIRE_MAX_FRAME];

    if (is_open(channel))
        send(channel->io.fd, frame, wire_encode_notice(notice, frame), MSG_NOSIGNAL);
}

void channel_tend(struct channel *channel, const char *path, double now_s)
{
    if (!is_open(channel) && path[0] && now_s >= channel->retry_s)
        connect_to(channel, path);
    if (!is_open(channel))
        return;

    /* A channel that has been sound for a good while starts with a clean record. */
    if (now_s > channel->retry_s + LONGEST_RETRY_S)
        channel->drops = 0;

    channel->allowance = STEPS_PER_TEND;
    ev_io_start(channel->loop, &channel->io);
    take_frames(channel, channel->rest, channel->rest_length);
}
