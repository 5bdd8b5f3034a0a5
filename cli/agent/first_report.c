#include "cli/agent/first_report.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

#include "cli/client.h"
#include "common/clock.h"
#include "common/control_socket.h"
#include "common/numbers.h"
#include "common/wire.h"

enum { LOOK_EVERY_MS = 250 };

/* The daemon goes by an agent's last report for 5 s. */
static const unsigned FORERUNNER_FORGOTTEN_S = 6;

static int give_up(const struct invocation *invocation, const struct domain *domain,
                   const char *cause)
{
    return log_error(-ETIMEDOUT, "%s: no report from its agent after %s: %s", domain->name,
                     DURATION_TEXT(invocation->timeout_s), cause);
}

#define SEE_ITS_LOG "in the guest, see journalctl -u aerostat-agent or /var/log/aerostat-agent.log"

static bool has_agent(json_object *guest)
{
    return json_says(guest, "evidence", "agent") || json_says(guest, "evidence", "agent-counters");
}

static int ask_daemon(const struct invocation *invocation, const struct domain *domain,
                      enum heard *ret)
{
    AUTO_FREE(json)
    json_object *guest = client_wait_for(invocation, client_request("explain", domain->uuid),
                                         has_agent, clock_now_s() + invocation->timeout_s);

    if (client_check(guest) != EXIT_SUCCESS)
        return -EIO;
    if (!has_agent(guest))
        return give_up(invocation, domain,
                       json_text(guest, "problem")[0] ? json_text(guest, "problem") : SEE_ITS_LOG);

    *ret = json_says(guest, "evidence", "agent") ? HEARD_PROBES : HEARD_COUNTERS;
    return 0;
}

struct reader {
    uint8_t bytes[WIRE_MAX_FRAME];
    size_t length;
    union wire_message message;
};

/* Skips to a report, or to what is not a whole frame. */
static struct wire_decoded take_frames(struct reader *reader)
{
    for (;;) {
        struct wire_decoded frame = wire_decode(reader->bytes, reader->length, &reader->message);
        if (frame.result == WIRE_REPORT || frame.result == WIRE_INCOMPLETE ||
            frame.result == WIRE_GARBAGE)
            return frame;

        reader->length -= frame.consumed;
        memmove(reader->bytes, reader->bytes + frame.consumed, reader->length);
    }
}

static int read_channel(const struct invocation *invocation, const struct domain *domain, int fd,
                        enum heard *ret)
{
    struct reader reader = {0};

    for (double end_s = clock_now_s() + invocation->timeout_s; clock_now_s() < end_s;) {
        if (poll(&(struct pollfd){fd, POLLIN, 0}, 1, LOOK_EVERY_MS) <= 0)
            continue;

        ssize_t n = read(fd, reader.bytes + reader.length, sizeof reader.bytes - reader.length);
        if (n <= 0)
            return log_error(-EPIPE, "%s: its channel closed before any report", domain->name);

        reader.length += (size_t)n;
        struct wire_decoded frame = take_frames(&reader);
        if (frame.result == WIRE_GARBAGE)
            return log_error(-EBADMSG, "%s: what its channel carries is no report: %s",
                             domain->name, frame.problem);
        if (frame.result == WIRE_REPORT) {
            *ret = reader.message.report.method == REPORT_PROBES ? HEARD_PROBES : HEARD_COUNTERS;
            return 0;
        }
    }
    return give_up(
        invocation, domain,
        "if an aerostatd has its channel, give that one's --socket; or else " SEE_ITS_LOG);
}

static int watch_port(const struct invocation *invocation, const struct domain *domain)
{
    for (double end_s = clock_now_s() + invocation->timeout_s;; usleep(1000 * LOOK_EVERY_MS)) {
        struct domain_devices devices;

        int r = domain_read_devices(domain, &devices);
        if (r < 0 || devices.is_port_open)
            return r;
        if (clock_now_s() >= end_s)
            return give_up(invocation, domain, "it has not opened its port; " SEE_ITS_LOG);
    }
}

int first_report_wait(const struct invocation *invocation, const struct domain *domain, bool is_new,
                      enum heard *ret)
{
    AUTO_FREE(json)
    json_object *guest = client_exchange(invocation, client_request("explain", domain->uuid));
    struct domain_devices devices;

    if (client_is_accepted(guest)) {
        sleep(is_new && has_agent(guest) ? FORERUNNER_FORGOTTEN_S : 0);
        return ask_daemon(invocation, domain, ret);
    }

    int r = domain_read_devices(domain, &devices);
    if (r < 0)
        return r;

    /* Not virDomainOpenChannel(): if the channel is taken, that can block libvirtd for good. */
    AUTO_CLOSE int fd = unix_connect(devices.channel_path, SOCK_NONBLOCK);
    if (fd >= 0)
        return read_channel(invocation, domain, fd, ret);

    *ret = HEARD_ONLY_ITS_PORT;
    return watch_port(invocation, domain);
}
