/* aerostat-agent: tells the host, once an epoch, what memory is worth to this guest. */
#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <malloc.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "common/version.h"
#include "guest-agent/counters.h"
#include "guest-agent/port.h"
#include "guest-agent/probes.h"

static const double EPOCH_S = 1;

/* While the guest pages, reloads have to be matched with the size that it had at the time. */
static const double DRAIN_EVERY_S = 0.25;

static const char HELP[] =
    "Usage: aerostat-agent\n\n"
    "Run as root in a guest, to tell aerostatd what memory is worth to the guest.\n"
    "It stays in the foreground. AEROSTAT_DEBUG=1 shows why the probes do not load.\n\n"
    "  -h, --help     show this help\n"
    "      --version  show the version\n";

struct agent {
    struct memory memory;
    /* NULL where the kernel cannot run them. */
    struct probes *probes;
    struct counters counters;
    struct port port;
};

/* Returns 1 to run, and 0 if there is nothing more to do. */
static int parse_arguments(int argc, char **argv)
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
    if (optind < argc)
        return log_error(-EINVAL, "unexpected argument '%s': it takes none", argv[optind]);
    return 1;
}

/* The agent matters most when the guest has no memory to spare. */
static void stay_resident(void)
{
    /* libbpf has just freed the kernel's BTF, which is larger than all the rest of us. */
    malloc_trim(0);
    if (mlockall(MCL_CURRENT | MCL_FUTURE) < 0)
        log_line("cannot lock myself in memory, so reports may stop under pressure: %m");

    AUTO_CLOSE int fd = open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC);
    if (fd < 0 || dprintf(fd, "-1000") < 0)
        log_line("cannot hide from the OOM killer: %m");
}

static int start_measuring(struct agent *agent)
{
    const char *why;
    int r = memory_read(&agent->memory);
    if (r < 0)
        return r;

    r = probes_open(&agent->memory, &agent->probes, &why);
    stay_resident();
    if (r >= 0)
        log_line("measuring with eBPF probes");
    else
        log_line("measuring with /proc counters, which is less sure: %s (%s)", why, strerror(-r));

    return memory_read(&agent->memory)
               ?: counters_end_epoch(&agent->counters, &agent->memory, &(struct waits){0});
}

static int watch_until(struct agent *agent, double end_s)
{
    do {
        struct pollfd ring = {agent->probes ? probes_fd(agent->probes) : -1, POLLIN, 0};
        bool paging = agent->probes && probes_see_paging(agent->probes);
        double wait_s = fmin(fmax(end_s - clock_now_s(), 0), paging ? DRAIN_EVERY_S : EPOCH_S);

        if (poll(&ring, 1, (int)ceil(wait_s * 1000)) < 0 && errno != EINTR)
            return -errno;

        int r = memory_read(&agent->memory);
        if (r < 0)
            return r;
        if (agent->probes)
            probes_drain(agent->probes, &agent->memory);
    } while (agent->memory.read_s < end_s);
    return 0;
}

static int run_epoch(struct agent *agent)
{
    const struct memory *memory = &agent->memory;
    double start_s = memory->read_s;

    int r = watch_until(agent, start_s + EPOCH_S);
    if (r < 0)
        return r;

    double epoch_s = memory->read_s - start_s;
    struct waits waits;
    struct report report = {
        .method = agent->probes ? REPORT_PROBES : REPORT_COUNTERS,
        .epoch_ns = (uint64_t)(epoch_s * 1e9),
        .size_bytes = memory->size_bytes,
        .held_bytes = min_u64(memory->held_bytes, memory->size_bytes),
        .pinned_bytes = memory_pinned_bytes(memory),
    };

    r = agent->probes ? probes_end_epoch(agent->probes, memory, &waits, &report)
                      : counters_end_epoch(&agent->counters, memory, &waits);
    if (r < 0)
        return r == -EAGAIN ? 0 : r;

    report.stall_ns = (uint64_t)(wait_model_stall_s(&waits, epoch_s) * 1e9);
    report.reloaded_bytes = waits.reloaded_pages * memory->page_bytes;
    port_send(&agent->port, &report);
    return 0;
}

int main(int argc, char **argv)
{
    int r = parse_arguments(argc, argv);
    if (r <= 0)
        return r < 0 ? EXIT_USAGE : EXIT_SUCCESS;
    if (geteuid() != 0)
        return log_error(EXIT_FAILURE, "must run as root, to open its port and load its probes");

    signal(SIGPIPE, SIG_IGN);

    struct agent agent = {.port = PORT_INIT};
    for (r = start_measuring(&agent); r >= 0;)
        r = run_epoch(&agent);
    return log_error(EXIT_FAILURE, "cannot measure this guest's memory (is /proc mounted?): %s",
                     strerror(-r));
}
