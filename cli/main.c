/* aerostat: the operator's view of the daemon. */
#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <locale.h>
#include <stdint.h>
#include <string.h>

#include "cli/cli.h"
#include "common/control_socket.h"
#include "common/numbers.h"
#include "common/spelling.h"
#include "common/version.h"

static const double DEFAULT_TIMEOUT_S = 60;

static const struct option OPTIONS[] = {
    {"socket", required_argument, NULL, 's'}, {"json", no_argument, NULL, 'j'},
    {"csv", no_argument, NULL, 'c'},          {"once", no_argument, NULL, 'o'},
    {"for", required_argument, NULL, 'f'},    {"timeout", required_argument, NULL, 't'},
    {"cancel", no_argument, NULL, 'C'},       {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},      {0},
};

static const struct command {
    const char *name;
    const char *operands;
    size_t least_words;
    size_t most_words;
    /* Of those that not every command has. */
    const char *options;
    command_runner *run;
    const char *summary;
    const char *details;
} COMMANDS[] = {
    {"status", "", 0, 0, "", run_status, "each guest's size, target and state, and the reason",
     "Example:\n  aerostat status --json | jq '.guests[] | select(.state == \"starved\").name'\n"},
    {"top", "", 0, 0, "o", run_top, "a live view of sizes, working sets, stalls and curves",
     "  --once  print one frame, as it does when its output is no terminal\n\n"
     "Example:\n  aerostat top --once\n"},
    {"explain", "VM", 1, 1, "", run_explain, "its last moves, as predicted and as measured",
     "Example:\n  aerostat explain db\n"},
    {"doctor", "", 0, 0, "", run_doctor, "check the host and each guest, and say what mends a gap",
     "Example:\n  aerostat doctor || echo 'something to mend'\n"},
    {"what-if", "VM [SIZE]", 1, 2, "", run_what_if, "its runtime at another size, or at several",
     "Examples:\n  aerostat what-if db 8G\n  aerostat what-if db +2G\n  aerostat what-if db "
     "-25%\n"},
    {"curve", "VM", 1, 1, "c", run_curve, "its runtime and miss ratio at every size, plotted",
     "  --csv  print the points as CSV\n\nExample:\n  aerostat curve db --csv >db.csv\n"},
    {"policy", "get|set|unset", 1, SIZE_MAX, "", run_policy, "show or change what a guest may have",
     "  get [VM]             each value and where it came from; the host's without VM\n"
     "  set VM KEY=VALUE...  write keys to its libvirt metadata, running or not\n"
     "  unset VM [KEY...]    remove those keys, or all\n\n"
     "Keys:\n"
     "  min, max      its bounds, such as 2G or 50%\n"
     "  nice          from -20 to 19; lower gets more\n"
     "  shares        1000 by default, or low, normal or high\n"
     "  max_slowdown  what it may lose under goal = density; 2% by default\n"
     "  managed       no leaves it alone\n"
     "  backstop      yes lets the host swap it out if it ignores its balloon\n\n"
     "Examples:\n  aerostat policy set db min=4G nice=-5\n  aerostat policy unset db nice\n"},
    {"make-room", "SIZE", 0, 1, "ftC", run_make_room,
     "free and keep memory for a guest about to start",
     "  --for VM        keep it for this guest, rather than for the next to start\n"
     "  --timeout TIME  how long to wait for the memory (default: 60s)\n"
     "  --cancel        give back what is kept\n\n"
     "Example:\n  aerostat make-room 8G --for db && virsh start db\n"},
    {"release", "VM", 1, 1, "t", run_release, "give it all its memory, until it restarts",
     "  --timeout TIME  how long to wait for the memory (default: 60s)\n\n"
     "Example:\n  aerostat release db && virsh reboot db\n"},
    {"pause", "[VM]", 0, 1, "", run_pause, "stop resizing all guests, or one",
     "Example:\n  aerostat pause db\n"},
    {"resume", "[VM]", 0, 1, "", run_resume, "end a pause, or any hold on one guest",
     "Example:\n  aerostat resume db\n"},
};

struct arguments {
    struct invocation invocation;
    const struct command *command;
    bool wants_help;
    bool is_given[ARRAY_SIZE(OPTIONS)];
};

static void print_help(const struct command *command)
{
    if (command) {
        printf("Usage: aerostat %s %s%s[--json]\n\n%c%s.\n\n%s", command->name, command->operands,
               command->operands[0] ? " " : "", toupper(command->summary[0]), command->summary + 1,
               command->details);
        return;
    }

    puts("Usage: aerostat [--socket PATH] COMMAND [--json]\n\nCommands:");
    for (command = COMMANDS; command < COMMANDS + ARRAY_SIZE(COMMANDS); command++)
        printf("  %s %-*s  %s\n", command->name, 19 - (int)strlen(command->name), command->operands,
               command->summary);
    puts("\nOptions:\n"
         "      --socket PATH  where aerostatd listens (default: " CONTROL_SYSTEM_SOCKET ")\n"
         "      --json         print JSON\n"
         "  -h, --help         show this help, or a command's own\n"
         "      --version      show the version\n\n"
         "Examples:\n"
         "  aerostat doctor\n"
         "  aerostat what-if db +2G\n"
         "  aerostat policy set db min=4G nice=-5\n\n"
         "Exit status: 0 done, 1 failed, 2 bad argument, 3 not permitted,\n"
         "4 not enough memory in time, 5 doctor found gaps.");
}

static int take_command(const char *word, struct arguments *ret)
{
    const char *names[ARRAY_SIZE(COMMANDS)];
    char hint[160];

    for (size_t i = 0; i < ARRAY_SIZE(COMMANDS); i++) {
        names[i] = COMMANDS[i].name;
        ret->command = strcmp(word, names[i]) == 0 ? &COMMANDS[i] : ret->command;
    }
    if (strcmp(word, "help") == 0)
        ret->wants_help = true;
    else if (!ret->command)
        return log_error(-EINVAL, "unknown command '%s': %s", word,
                         spelling_suggest(hint, sizeof hint, word, names, ARRAY_SIZE(names)));
    return 1;
}

static int take_word(const char *word, struct arguments *ret)
{
    const struct command *command = ret->command;

    if (!command)
        return take_command(word, ret);
    if (ret->invocation.n_words == command->most_words)
        return log_error(-EINVAL, "unexpected argument '%s': see 'aerostat %s --help'", word,
                         command->name);

    ret->invocation.words[ret->invocation.n_words++] = word;
    return 1;
}

/* A bare number is in seconds, as for timeout(1). */
static int take_timeout(const char *text, double *ret_s)
{
    const char *end = text;
    const char *problem =
        number_read(&end, ret_s, &(bool){false}) && !*end ? NULL : duration_parse(text, ret_s);

    return problem ? log_error(-EINVAL, "--timeout: '%s' %s", text, problem) : 1;
}

static int take_option(int option, char **argv, struct arguments *ret)
{
    struct invocation *invocation = &ret->invocation;

    for (size_t i = 0; OPTIONS[i].name; i++)
        ret->is_given[i] |= OPTIONS[i].val == option;
    invocation->json |= option == 'j';
    invocation->csv |= option == 'c';
    invocation->once |= option == 'o';
    invocation->cancels |= option == 'C';
    ret->wants_help |= option == 'h';

    switch (option) {
    case 1:
        return take_word(optarg, ret);
    case 's':
        invocation->socket_path = optarg;
        return 1;
    case 'f':
        invocation->for_guest = optarg;
        return 1;
    case 't':
        return take_timeout(optarg, &invocation->timeout_s);
    case 'V':
        puts("aerostat " AEROSTAT_VERSION);
        return 0;
    case '?':
    case ':':
        return log_bad_option(option, argv);
    default:
        return 1;
    }
}

static bool is_negative_number(const char *word)
{
    return word[0] == '-' && (isdigit((unsigned char)word[1]) || word[1] == '.');
}

static int check_arguments(const struct arguments *arguments)
{
    const struct command *command = arguments->command;

    if (arguments->wants_help) {
        print_help(command);
        return 0;
    }
    if (!command)
        return log_error(-EINVAL, "a command is needed: try 'aerostat status' or --help");
    if (arguments->invocation.n_words < command->least_words)
        return log_error(-EINVAL, "%s is needed: use 'aerostat %s %s'",
                         command->operands[0] == 'V' ? "a guest" : "more", command->name,
                         command->operands);

    for (size_t i = 0; OPTIONS[i].name; i++)
        if (arguments->is_given[i] && !strchr("sj", OPTIONS[i].val) &&
            !strchr(command->options, OPTIONS[i].val))
            return log_error(-EINVAL, "--%s does not go with %s", OPTIONS[i].name, command->name);
    if (arguments->invocation.csv && arguments->invocation.json)
        return log_error(-EINVAL, "--csv does not go with --json");
    return 1;
}

/* Returns 1 to run, and 0 if there is nothing more to do. */
static int parse_arguments(int argc, char **argv, struct arguments *ret)
{
    bool options_ended = false;
    int r = 1;

    /* Words are taken in order, so that a size such as -25% is never read as options. */
    while (r > 0 && optind < argc) {
        if (options_ended || is_negative_number(argv[optind])) {
            r = take_word(argv[optind++], ret);
            continue;
        }

        int option = getopt_long(argc, argv, "-:h", OPTIONS, NULL);
        options_ended = option == -1;
        r = options_ended ? 1 : take_option(option, argv, ret);
    }
    return r > 0 ? check_arguments(ret) : r;
}

int main(int argc, char **argv)
{
    AUTO_FREE(memory) const char **words = calloc((size_t)argc + 1, sizeof *words);
    struct arguments arguments = {.invocation = {.timeout_s = DEFAULT_TIMEOUT_S, .words = words}};
    if (!words)
        return log_error(EXIT_FAILURE, "out of memory");

    int r = parse_arguments(argc, argv, &arguments);
    if (r <= 0)
        return r < 0 ? EXIT_USAGE : EXIT_SUCCESS;

    /* libvirt keeps names in UTF-8 whatever the locale. Only top draws, and so asks the user's. */
    setlocale(LC_CTYPE, arguments.command->run == run_top ? "" : "C.UTF-8");

    int status = arguments.command->run(&arguments.invocation);
    return fflush(stdout) == 0 ? status : log_error(EXIT_FAILURE, "cannot write: %m");
}
