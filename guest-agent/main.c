/* aerostat-agent: tells the host, once an epoch, what memory is worth to this guest. */
#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>

#include "common/log.h"
#include "common/privileges.h"
#include "common/units.h"
#include "common/version.h"
#include "guest-agent/actions/workers.h"
#include "guest-agent/alone.h"
#include "guest-agent/record.h"
#include "guest-agent/reporter.h"
#include "guest-agent/user_commands.h"

static const char HELP[] =
    "Usage: aerostat-agent [OPTIONS] [COMMAND]\n\n"
    "Run as root in a guest, to tell aerostatd what memory is worth to the guest,\n"
    "and its programs how hard memory is pressed. It stays in the foreground.\n"
    "AEROSTAT_DEBUG=1 shows why the probes do not load.\n\n"
    "  severity [--json]        print how hard memory is pressed\n"
    "  memnice NICE COMMAND...  run a command with a nice for memory, from -20 to 19\n"
    "  memnice [NICE] -p PID... set or print that of processes; cpu follows the CPU's\n"
    "  what-if [SECONDS]        need no aerostatd: watch this machine (default: 60),\n"
    "                           and print its runtime at other sizes\n"
    "  record [SECONDS]         write its uses of the page cache (default: 60) to\n"
    "                           standard output, for aerostat mrc and replay\n"
    "  actions                  run only the configuration's actions\n\n"
    "      --config FILE        default: " AGENT_CONFIG_PATH "\n"
    "      --check-config       print what the configuration says, and exit\n"
    "      --no-actions         leave them to aerostat-agent actions\n"
    "  -h, --help               show this help\n"
    "      --version            show the version\n";

struct options {
    enum { REPORTS, ASKS_WHAT_IF, RECORDS, ONLY_ACTS } role;
    unsigned watch_s;
    /* NULL for the usual one. */
    const char *config_path;
    bool checks_config;
    bool leaves_actions;
};

enum { USUAL_WATCH_S = 60, SHORTEST_WATCH_S = 5, LONGEST_WATCH_S = DAY_S };

static int parse_seconds(const char *text, unsigned *ret)
{
    char *end;
    unsigned long seconds = strtoul(text, &end, 10);

    if ((*end && strcmp(end, "s") != 0) || seconds < SHORTEST_WATCH_S || seconds > LONGEST_WATCH_S)
        return log_error(-EINVAL, "'%s' is not a number of seconds from %d to %d", text,
                         SHORTEST_WATCH_S, LONGEST_WATCH_S);
    *ret = (unsigned)seconds;
    return 1;
}

static int parse_command(int argc, char **argv, struct options *ret)
{
    static const char *const ROLES[] = {
        [ASKS_WHAT_IF] = "what-if", [RECORDS] = "record", [ONLY_ACTS] = "actions"};

    for (unsigned role = ASKS_WHAT_IF; role <= ONLY_ACTS && optind < argc; role++)
        ret->role = strcmp(argv[optind], ROLES[role]) == 0 ? role : ret->role;
    optind += ret->role != REPORTS;

    ret->watch_s = USUAL_WATCH_S;
    if ((ret->role == ASKS_WHAT_IF || ret->role == RECORDS) && optind < argc &&
        parse_seconds(argv[optind++], &ret->watch_s) < 0)
        return -EINVAL;
    if (optind < argc)
        return log_error(-EINVAL, "unexpected argument '%s': see --help", argv[optind]);
    return 1;
}

/* Returns 1 to run, and 0 if there is nothing more to do. */
static int parse_arguments(int argc, char **argv, struct options *ret)
{
    static const struct option OPTIONS[] = {
        {"config", required_argument, NULL, 'c'}, {"check-config", no_argument, NULL, 'C'},
        {"no-actions", no_argument, NULL, 'A'},   {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},      {0},
    };

    for (int option; (option = getopt_long(argc, argv, ":h", OPTIONS, NULL)) != -1;) {
        if (option == 'h' || option == 'V') {
            fputs(option == 'h' ? HELP : "aerostat-agent " AEROSTAT_VERSION "\n", stdout);
            return 0;
        }
        if (option == '?' || option == ':')
            return log_bad_option(option, argv);

        ret->config_path = option == 'c' ? optarg : ret->config_path;
        ret->checks_config |= option == 'C';
        ret->leaves_actions |= option == 'A';
    }
    return parse_command(argc, argv, ret);
}

/* To attach the probes again, to stay locked in memory, to make its port's node, for other users'
 * accessed bits, and to page them out or in. Before Linux 5.8 the first takes CAP_SYS_ADMIN. */
static void drop_privileges(bool pages)
{
    bool knows_bpf = prctl(PR_CAPBSET_READ, CAP_BPF, 0, 0, 0) >= 0;
    int r = privileges_keep_only(
        (knows_bpf ? CAPABILITY(CAP_BPF) | CAPABILITY(CAP_PERFMON) : CAPABILITY(CAP_SYS_ADMIN)) |
        CAPABILITY(CAP_IPC_LOCK) | CAPABILITY(CAP_MKNOD) | CAPABILITY(CAP_SYS_PTRACE) |
        CAPABILITY(CAP_DAC_OVERRIDE) | (pages ? CAPABILITY(CAP_SYS_NICE) : 0));

    if (r < 0)
        log_line("cannot give up the capabilities that I do not need: %s", strerror(-r));
}

static int flush(void)
{
    if (fflush(stdout) != 0 || ferror(stdout))
        return log_error(EXIT_FAILURE, "cannot write: %m");
    return EXIT_SUCCESS;
}

static int measure(const struct options *options, const struct duties *duties)
{
    /* Threads have a part of it until the end. */
    static struct meter meter;

    int r = meter_start(&meter);
    drop_privileges(duties->reclaims || duties->reads_back);
    if (r == 0)
        r = options->role == ASKS_WHAT_IF ? alone_print_what_if(&meter, options->watch_s)
                                          : reporter_run(&meter, duties);
    if (r < 0)
        return log_error(EXIT_FAILURE, "cannot measure this guest's memory (is /proc mounted?): %s",
                         strerror(-r));
    return flush();
}

static int need_root(void)
{
    return geteuid() == 0
               ? EXIT_SUCCESS
               : log_error(EXIT_FAILURE, "must run as root, to open its port and load its probes");
}

static int run_configured(const struct options *options)
{
    AUTO_FREE(memory) struct agent_config *config = calloc(1, sizeof *config);
    struct config_error error = {"out of memory"};

    if (!config || agent_config_load(options->config_path ?: AGENT_CONFIG_PATH,
                                     options->config_path, config, &error) < 0)
        return log_error(EXIT_FAILURE, "%s", error.text);
    if (options->checks_config) {
        agent_config_print(config);
        return flush();
    }
    if (options->role == ONLY_ACTS)
        return workers_start(config) == 0 && workers_wait() ? EXIT_SUCCESS : EXIT_FAILURE;
    if (need_root() || (!options->leaves_actions && workers_start(config) < 0))
        return EXIT_FAILURE;

    struct duties duties = {
        .reclaims = config->own.of[KEY_RECLAIM].number > 0,
        .reads_back = config->own.of[KEY_READ_BACK].number > 0,
    };
    free(STEAL(config));
    signal(SIGCHLD, SIG_IGN);
    return measure(options, &duties);
}

static bool asks_for_help(const char *word)
{
    return word && (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0);
}

int main(int argc, char **argv)
{
    struct options options = {0};

    if (argc > 1 && strcmp(argv[1], "memnice") == 0 && !asks_for_help(argv[2]))
        return run_memnice(argc - 1, argv + 1) ?: flush();
    if (argc > 1 && strcmp(argv[1], "severity") == 0 && !asks_for_help(argv[2]))
        return run_severity(argc - 1, argv + 1) ?: flush();

    int r = parse_arguments(argc, argv, &options);
    if (r <= 0)
        return r < 0 ? EXIT_USAGE : EXIT_SUCCESS;
    if (options.checks_config || options.role == REPORTS || options.role == ONLY_ACTS)
        return run_configured(&options);
    if (options.role == RECORDS)
        return need_root() ?: record_trace(options.watch_s) < 0 ? EXIT_FAILURE : flush();
    return need_root() ?: measure(&options, &(struct duties){0});
}
