/* aerostat-agent: tells the host, once an epoch, what memory is worth to this guest. */
#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>

#include "common/log.h"
#include "common/privileges.h"
#include "common/version.h"
#include "common/wire.h"
#include "guest-agent/alone.h"
#include "guest-agent/port.h"
#include "guest-agent/record.h"
#include "guest-agent/service.h"

static const char HELP[] =
    "Usage: aerostat-agent [what-if|record [SECONDS]]\n\n"
    "Run as root in a guest, to tell aerostatd what memory is worth to the guest.\n"
    "It stays in the foreground. AEROSTAT_DEBUG=1 shows why the probes do not load.\n\n"
    "  what-if        need no aerostatd: watch this machine for SECONDS (default: 60),\n"
    "                 and print its runtime at other sizes\n"
    "  record         write its uses of the page cache for SECONDS (default: 60) to\n"
    "                 standard output, as a trace for aerostat mrc and replay\n"
    "  -h, --help     show this help\n"
    "      --version  show the version\n";

enum { USUAL_WATCH_S = 60, SHORTEST_WATCH_S = 5, LONGEST_WATCH_S = 86400 };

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

/* Returns 1 to run, and 0 if there is nothing more to do. Only a command sets @ret_watch_s. */
static int parse_arguments(int argc, char **argv, unsigned *ret_watch_s, bool *ret_records)
{
    static const struct option OPTIONS[] = {
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        {0},
    };

    int option = getopt_long(argc, argv, ":h", OPTIONS, NULL);
    if (option == 'h' || option == 'V') {
        fputs(option == 'h' ? HELP : "aerostat-agent " AEROSTAT_VERSION "\n", stdout);
        return 0;
    }
    if (option != -1)
        return log_bad_option(option, argv);

    *ret_records = optind < argc && strcmp(argv[optind], "record") == 0;
    if (*ret_records || (optind < argc && strcmp(argv[optind], "what-if") == 0)) {
        *ret_watch_s = USUAL_WATCH_S;
        if (++optind < argc && parse_seconds(argv[optind++], ret_watch_s) < 0)
            return -EINVAL;
    }
    if (optind < argc)
        return log_error(-EINVAL, "unexpected argument '%s': see --help", argv[optind]);
    return 1;
}

/* To attach the probes again, to stay locked in memory, to make its port's node, and for other
 * users' accessed bits. Before Linux 5.8 the first takes CAP_SYS_ADMIN. */
static void drop_privileges(void)
{
    bool knows_bpf = prctl(PR_CAPBSET_READ, CAP_BPF, 0, 0, 0) >= 0;
    int r = privileges_keep_only(
        (knows_bpf ? CAPABILITY(CAP_BPF) | CAPABILITY(CAP_PERFMON) : CAPABILITY(CAP_SYS_ADMIN)) |
        CAPABILITY(CAP_IPC_LOCK) | CAPABILITY(CAP_MKNOD) | CAPABILITY(CAP_SYS_PTRACE) |
        CAPABILITY(CAP_DAC_OVERRIDE));

    if (r < 0)
        log_line("cannot give up the capabilities that I do not need: %s", strerror(-r));
}

static void send_alarm(void *port, const struct alarm *alarm)
{
    uint8_t frame[WIRE_MAX_FRAME];

    port_send(port, frame, wire_encode_alarm(alarm, frame));
}

static int report_for_ever(struct meter *meter, struct port *port)
{
    meter->on_alarm = send_alarm;
    meter->context = port;
    signal(SIGPIPE, SIG_IGN);
    service_notify("READY=1");

    for (;;) {
        uint8_t frame[WIRE_MAX_FRAME];
        struct epoch epoch;

        int r = meter_run_epoch(meter, &epoch);
        service_notify("WATCHDOG=1");
        if (r == -EAGAIN)
            continue;
        if (r < 0)
            return r;

        port_send(port, frame, wire_encode_report(&epoch.report, frame));
        if (epoch.has_working_set)
            port_send(port, frame, wire_encode_working_set(&epoch.working_set, frame));
        if (port_receive(port))
            survey_look_again(&meter->survey);
    }
}

static int flush(void)
{
    if (fflush(stdout) != 0 || ferror(stdout))
        return log_error(EXIT_FAILURE, "cannot write: %m");
    return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    struct meter meter = {0};
    struct port port = PORT_INIT;
    unsigned watch_s = 0;
    bool records = false;

    int r = parse_arguments(argc, argv, &watch_s, &records);
    if (r <= 0)
        return r < 0 ? EXIT_USAGE : EXIT_SUCCESS;
    if (geteuid() != 0)
        return log_error(EXIT_FAILURE, "must run as root, to open its port and load its probes");

    if (records)
        return record_trace(watch_s) < 0 ? EXIT_FAILURE : flush();

    r = meter_start(&meter);
    drop_privileges();
    if (r == 0)
        r = watch_s ? alone_print_what_if(&meter, watch_s) : report_for_ever(&meter, &port);
    if (r < 0)
        return log_error(EXIT_FAILURE, "cannot measure this guest's memory (is /proc mounted?): %s",
                         strerror(-r));
    return flush();
}
