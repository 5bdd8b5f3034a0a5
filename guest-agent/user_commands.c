#include "guest-agent/user_commands.h"

#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <string.h>

#include "common/log.h"
#include "common/numbers.h"
#include "common/units.h"
#include "guest-agent/cgroups.h"
#include "guest-agent/lib/aerostat.h"

#define MEMNICE_USAGE "use memnice NICE COMMAND..., memnice NICE -p PID... or memnice -p PID..."

/* As env and nice have them. */
enum { EXIT_CANNOT_RUN = 126, EXIT_NOT_FOUND = 127 };

static const char *explain(int error)
{
    switch (error) {
    case ENOTCONN:
        return "aerostat-agent is not running";
    case EPERM:
        return "it is another user's";
    case EACCES:
        return "only root can lower a nice";
    case EXDEV:
        return "from a container, a process can name only itself";
    case EUSERS:
        return "too many processes have a nice of their own";
    case EAGAIN:
        return "aerostat-agent is too busy to answer";
    default:
        return strerror(error);
    }
}

static int parse_nice(const char *text, int *ret)
{
    double number = AEROSTAT_NICE_OF_CPU;

    if (strcasecmp(text, "cpu") != 0 &&
        (integer_parse(text, &number) || number < -20 || number > 19))
        return log_error(-EINVAL, "'%s' is not a nice: give one from -20 to 19, or cpu", text);
    *ret = (int)number;
    return 0;
}

static int renice(char **pids, const int *nice)
{
    int status = EXIT_SUCCESS;
    double number;

    if (!*pids)
        return log_error(EXIT_USAGE, "-p needs the id of a process");
    for (char **text = pids; *text; text++)
        if (integer_parse(*text, &number) || number < 1 || number > INT_MAX)
            return log_error(EXIT_USAGE, "'%s' is not the id of a process", *text);

    for (; *pids; pids++) {
        integer_parse(*pids, &number);

        pid_t pid = (pid_t)number;
        int now;
        if ((nice ? aerostat_memnice(pid, *nice) : aerostat_get_memnice(pid, &now)) < 0)
            status = log_error(EXIT_FAILURE, "process %d: %s", pid, explain(errno));
        else if (!nice)
            printf("%d\n", now);
    }
    return status;
}

static bool is_pid_flag(const char *word)
{
    return strcmp(word, "-p") == 0 || strcmp(word, "--pid") == 0;
}

/* As with nice, the command runs even if its nice cannot be set. */
int run_memnice(int argc, char **argv)
{
    int nice;

    argv += argc > 1 && strcmp(argv[1], "-n") == 0;
    if (argv[1] && is_pid_flag(argv[1]))
        return renice(argv + 2, NULL);
    if (!argv[1] || !argv[2])
        return log_error(EXIT_USAGE, MEMNICE_USAGE);
    if (parse_nice(argv[1], &nice) < 0)
        return EXIT_USAGE;
    if (is_pid_flag(argv[2]))
        return renice(argv + 3, &nice);

    char **command = argv + 2 + (strcmp(argv[2], "--") == 0);
    if (!*command)
        return log_error(EXIT_USAGE, MEMNICE_USAGE);
    if (aerostat_memnice(0, nice) < 0)
        log_line("cannot set its nice: %s", explain(errno));
    else if (nice != AEROSTAT_NICE_OF_CPU)
        cgroups_enter(nice);

    execvp(command[0], command);
    return log_error(errno == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN, "cannot run %s: %m",
                     command[0]);
}

int run_severity(int argc, char **argv)
{
    bool is_json = argc > 1 && strcmp(argv[1], "--json") == 0;
    struct aerostat_resutil busy;
    char number[24] = "null";

    if (argc > 1 + is_json)
        return log_error(EXIT_USAGE, "unexpected argument '%s': see --help", argv[1 + is_json]);
    if (aerostat_resutil(&busy) < 0)
        return log_error(EXIT_FAILURE, "%s", explain(errno));

    double severity_s = aerostat_severity();
    int64_t room = aerostat_room();

    if (isfinite(severity_s))
        snprintf(number, sizeof number, "%.6g", severity_s);
    if (is_json) {
        printf("{\"severity_s\": %s, \"room_bytes\": %" PRId64 ", \"iocost_s\": %.6f, "
               "\"cpu\": %.3f, \"disk\": %.3f, \"network\": %.3f}\n",
               number, room, aerostat_iocost(), busy.cpu, busy.disk, busy.network);
        return EXIT_SUCCESS;
    }

    if (isfinite(severity_s))
        printf("Severity is %s.", DURATION_TEXT(severity_s));
    else
        fputs("Memory is plentiful.", stdout);
    printf(" Programs %s %s.\n", room < 0 ? "should release" : "can take",
           SIZE_TEXT((uint64_t)imaxabs(room)));
    printf(
        "A read takes %.1f ms. The CPUs are %.0f%% busy, the disk %.0f%% and the network %.0f%%.\n",
        1e3 * aerostat_iocost(), 100 * busy.cpu, 100 * busy.disk, 100 * busy.network);
    return EXIT_SUCCESS;
}
