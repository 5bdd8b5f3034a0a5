/* aerostatd: moves the balloons of this host's guests to where memory saves the most time. */
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>

#include "common/log.h"
#include "common/privileges.h"
#include "common/text.h"
#include "hostd/commands.h"
#include "hostd/ending.h"
#include "hostd/orders.h"

struct process {
    struct daemon daemon;
    struct control *control;
    double dry_run_at_start;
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
        ending_begin(&process->daemon);
    } else if (orders_load(&process->daemon) == 0) {
        share_socket(process);
        log_line("reloaded %s", process->daemon.options->config_path);
        if (process->daemon.settings.of[SETTING_DRY_RUN].number != process->dry_run_at_start)
            log_line("a change of dry_run holds only once I am restarted");
    }
}

/* For the guests' channels and their QEMUs' /proc files, which belong to other users, and for the
 * socket's group. Only page_idle and an operator's domains need more: pagemap hides frame numbers
 * without CAP_SYS_ADMIN. */
static int drop_privileges(const struct daemon *daemon)
{
    bool needs_frames = config_domains(daemon->config)->n > 0 ||
                        (daemon->options->samplers[0] == &ACCESSED_BITS_PAGE_IDLE &&
                         access("/sys/kernel/mm/page_idle", F_OK) == 0);

    /* Another user may start a session's libvirtd, whose helpers gain privileges. */
    if (geteuid() != 0)
        return 0;

    int r = privileges_keep_only(CAPABILITY(CAP_DAC_OVERRIDE) | CAPABILITY(CAP_SYS_PTRACE) |
                                 CAPABILITY(CAP_CHOWN) |
                                 (needs_frames ? CAPABILITY(CAP_SYS_ADMIN) : 0));
    return r < 0 ? log_error(r, "cannot give up my capabilities: %s", strerror(-r)) : 0;
}

/* A guest takes up to three, and the usual soft limit is for programs that use select(). */
static void allow_more_descriptors(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}

static int run(struct process *process)
{
    static const int SIGNALS[] = {SIGTERM, SIGINT, SIGHUP};
    ev_signal signals[ARRAY_SIZE(SIGNALS)];
    struct daemon *daemon = &process->daemon;
    const struct options *options = daemon->options;

    allow_more_descriptors();
    for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
        ev_signal_init(&signals[i], on_signal, SIGNALS[i]);
        signals[i].data = process;
        ev_signal_start(daemon->loop, &signals[i]);
    }

    int r = drop_privileges(daemon) ?: control_open(daemon->loop, options->socket_path, commands_answer, daemon,
                         &process->control)
                ?: share_socket(process) ?: state_open(daemon) ?: daemon_start(daemon);
    if (r == 0) {
        ev_run(daemon->loop, 0);
        daemon_stop(daemon);
        r = daemon->failed ? -ECANCELED : 0;
    }

    recorder_close(daemon);
    state_close(daemon);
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

/* It reads no configuration, so that nothing in that can keep memory offline. */
static int wake(const struct options *options)
{
    AUTO_CLOSE int fd = state_lock_folder(options->state_dir);
    struct offline_blocks blocks = {.root = "", .folder_fd = fd};

    if (fd == -ENOENT && !options->names_state_dir)
        return 0;
    if (fd < 0)
        return log_error(fd, "--wake: cannot have %s: %s", options->state_dir,
                         fd == -EWOULDBLOCK ? "a daemon is using it, so try aerostat pause"
                                            : strerror(-fd));

    int r = offline_blocks_recover(&blocks);
    offline_blocks_clear(&blocks);
    return r;
}

/* Returns whether there is anything left to do. */
static bool take_dry_run(struct process *process, struct options *options)
{
    const struct setting *setting = &process->daemon.settings.of[SETTING_DRY_RUN];

    process->dry_run_at_start = setting->number;
    if (!setting->number)
        return true;

    options->dry_run = true;
    log_line("%s. To let me act, set dry_run = no at %s:%u, and %s",
             options->restores ? "nothing is restored, since I only observe"
                               : "I only observe, and resize no guest",
             setting->source.name, setting->source.line,
             options->restores ? "try again" : "run: systemctl restart aerostatd");
    return !options->restores;
}

int main(int argc, char **argv)
{
    __attribute__((cleanup(options_free))) struct options options;

    int r = options_parse(argc, argv, &options);
    if (r <= 0)
        return r < 0 ? EXIT_USAGE : EXIT_SUCCESS;
    if (options.wakes)
        return wake(&options) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;

    __attribute__((cleanup(end_process))) struct process process = {.daemon.options = &options};
    if (orders_load(&process.daemon) < 0)
        return EXIT_FAILURE;
    if (options.checks_config) {
        print_config(&process.daemon);
        return EXIT_SUCCESS;
    }
    if (!take_dry_run(&process, &options))
        return EXIT_SUCCESS;

    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    /* Not the default loop, which would reap the children that libvirt waits for. It is never
     * destroyed: a thread that is stuck in libvirt may yet wake it. */
    static struct ev_loop *volatile loop;
    process.daemon.loop = loop = ev_loop_new(0);
    if (!loop)
        return log_error(EXIT_FAILURE, "cannot create an event loop");
    return run(&process) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
