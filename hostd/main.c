/* aerostatd: moves the balloons of this host's guests to where memory saves the most time. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "common/clock.h"
#include "common/log.h"
#include "hostd/control.h"
#include "hostd/status.h"
#include "hostd/what_if.h"

DEFINE_AUTO_FREE(control, struct control, control_close)

static json_object *on_command(void *daemon, const char *command, json_object *request)
{
    if (strcmp(command, "status") == 0)
        return status_reply(daemon, clock_now_s());
    if (strcmp(command, "what-if") == 0)
        return what_if_reply(daemon, request, clock_now_s());
    if (strcmp(command, "curve") == 0)
        return curve_reply(daemon, request, clock_now_s());
    return NULL;
}

static void on_signal(struct ev_loop *loop, ev_signal *watcher, int events)
{
    ev_break(loop, EVBREAK_ALL);
}

/* Returns the descriptor that holds the lock. */
static int lock_state_dir(const char *path)
{
    if (mkdir(path, 0700) < 0 && errno != EEXIST)
        return log_error(-errno, "--state-dir: cannot create %s: %m", path);

    AUTO_CLOSE int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return log_error(-errno, "--state-dir: cannot open %s: %m", path);
    if (flock(fd, LOCK_EX | LOCK_NB) < 0)
        return log_error(-errno, "--state-dir: another daemon is using %s", path);
    return STEAL_FD(fd);
}

static int run(struct ev_loop *loop, const struct options *options)
{
    static const int STOP_SIGNALS[] = {SIGTERM, SIGINT};
    ev_signal signals[ARRAY_SIZE(STOP_SIGNALS)];
    struct daemon daemon;

    AUTO_CLOSE int lock = options->state_dir ? lock_state_dir(options->state_dir) : -1;
    if (options->state_dir && lock < 0)
        return lock;

    for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
        ev_signal_init(&signals[i], on_signal, STOP_SIGNALS[i]);
        ev_signal_start(loop, &signals[i]);
    }

    AUTO_FREE(control) struct control *control = NULL;
    int r = control_open(loop, options->socket_path, on_command, &daemon, &control)
                ?: daemon_start(&daemon, loop, options);
    if (r == 0) {
        ev_run(loop, 0);
        daemon_stop(&daemon);
        r = daemon.failed ? -ECANCELED : 0;
    }

    for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
        ev_signal_stop(loop, &signals[i]);
    return r;
}

int main(int argc, char **argv)
{
    __attribute__((cleanup(options_free))) struct options options;

    int r = options_parse(argc, argv, &options);
    if (r <= 0)
        return r < 0 ? EXIT_USAGE : EXIT_SUCCESS;

    signal(SIGPIPE, SIG_IGN);

    /* Not the default loop, which would reap the children that libvirt waits for. It is never
     * destroyed: a thread that is stuck in libvirt may yet wake it. */
    static struct ev_loop *volatile loop;
    loop = ev_loop_new(0);
    if (!loop)
        return log_error(EXIT_FAILURE, "cannot create an event loop");
    return run(loop, &options) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
