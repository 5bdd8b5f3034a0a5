/* aerostatd: moves the balloons of this host's guests to where memory saves the most time. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "common/log.h"
#include "common/text.h"
#include "hostd/commands.h"
#include "hostd/orders.h"

struct process {
    struct daemon daemon;
    struct control *control;
};

static void end_process(struct process *process)
{
    if (process->control)
        control_close(process->control);
    if (process->daemon.config)
        config_free(process->daemon.config);
}

static int share_socket(const struct process *process)
{
    const struct setting *group = &process->daemon.settings.of[SETTING_SOCKET_GROUP];

    return control_share(process->control, isnan(group->number) ? NULL : group->text);
}

static void on_signal(struct ev_loop *loop, ev_signal *watcher, int events)
{
    struct process *process = watcher->data;

    if (watcher->signum != SIGHUP) {
        ev_break(loop, EVBREAK_ALL);
    } else if (orders_load(&process->daemon) == 0) {
        share_socket(process);
        log_line("reloaded %s", process->daemon.options->config_path);
    }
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

static int run(struct process *process)
{
    static const int SIGNALS[] = {SIGTERM, SIGINT, SIGHUP};
    ev_signal signals[ARRAY_SIZE(SIGNALS)];
    struct daemon *daemon = &process->daemon;
    const struct options *options = daemon->options;

    AUTO_CLOSE int lock = options->state_dir ? lock_state_dir(options->state_dir) : -1;
    if (options->state_dir && lock < 0)
        return lock;

    for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
        ev_signal_init(&signals[i], on_signal, SIGNALS[i]);
        signals[i].data = process;
        ev_signal_start(daemon->loop, &signals[i]);
    }

    int r = control_open(daemon->loop, options->socket_path, commands_answer, daemon,
                         &process->control)
                ?: share_socket(process) ?: daemon_start(daemon);
    if (r == 0) {
        ev_run(daemon->loop, 0);
        daemon_stop(daemon);
        r = daemon->failed ? -ECANCELED : 0;
    }

    for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
        ev_signal_stop(daemon->loop, &signals[i]);
    return r;
}

/* What was understood, since a file can be valid and still not mean what its author did. */
static void print_config(const struct daemon *daemon)
{
    char path[PATH_MAX];

    if (!config_has_files(daemon->config))
        printf("There is no %s, so the defaults hold.\n",
               text_printable(path, sizeof path, daemon->options->config_path));
    config_print(daemon->config);
}

int main(int argc, char **argv)
{
    __attribute__((cleanup(options_free))) struct options options;

    int r = options_parse(argc, argv, &options);
    if (r <= 0)
        return r < 0 ? EXIT_USAGE : EXIT_SUCCESS;

    __attribute__((cleanup(end_process))) struct process process = {.daemon.options = &options};
    if (orders_load(&process.daemon) < 0)
        return EXIT_FAILURE;
    if (options.checks_config) {
        print_config(&process.daemon);
        return EXIT_SUCCESS;
    }

    signal(SIGPIPE, SIG_IGN);

    /* Not the default loop, which would reap the children that libvirt waits for. It is never
     * destroyed: a thread that is stuck in libvirt may yet wake it. */
    static struct ev_loop *volatile loop;
    process.daemon.loop = loop = ev_loop_new(0);
    if (!loop)
        return log_error(EXIT_FAILURE, "cannot create an event loop");
    return run(&process) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
