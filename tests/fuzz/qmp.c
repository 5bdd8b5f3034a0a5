/* All that a monitor sends, in pieces, while it is asked to describe, sample and resize. */
#include <sys/socket.h>

#include "balloon-driver/qmp_queries.h"
#include "tests/fuzz/fuzz.h"

struct talk {
    struct qmp_link link;
    struct qmp_description description;
    struct sample sample;
    unsigned turns;
};

static bool on_resized(void *context, const struct qmp_reply *reply)
{
    return true;
}

static void on_idle(void *context)
{
    struct talk *talk = context;
    const struct guest_info *info = &talk->description.info;

    if (talk->turns++ == 0) {
        qmp_describe(&talk->link, &talk->description);
        return;
    }

    require(info->max_bytes >= MIB && info->max_bytes <= SIZE_LIMIT);
    require(talk->sample.size_bytes <= info->max_bytes);
    if (talk->turns % 2 == 0)
        qmp_sample(&talk->link, &talk->description, &talk->sample);
    else
        qmp_resize(&talk->description, &(struct resizing){.target_bytes = info->max_bytes / 2},
                   on_resized, NULL);
}

static void on_event(void *context, const char *name)
{
    require(name);
}

static void on_closed(void *context, const char *why)
{
    require(!qmp_link_is_open(&((struct talk *)context)->link));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct ev_loop *loop = ev_loop_new(EVBACKEND_POLL);
    struct talk talk = {.link = {loop, &talk, on_idle, on_event, on_closed}};
    size_t piece = size % 512 + 1;
    int ends[2];

    require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    qmp_link_adopt(&talk.link, ends[0]);

    for (size_t at = 0; at < size && qmp_link_is_open(&talk.link); at += piece) {
        send(ends[1], data + at, min_u64(piece, size - at), MSG_NOSIGNAL);
        ev_run(loop, EVRUN_NOWAIT);
    }
    close(ends[1]);
    ev_run(loop, 0);
    require(!qmp_link_is_open(&talk.link));
    ev_loop_destroy(loop);
    return 0;
}
