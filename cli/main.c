/* aerostat: the operator's view of the daemon, and the tools for traces. */
#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <locale.h>
#include <string.h>

#include "cli/commands.h"
#include "common/numbers.h"
#include "common/spelling.h"
#include "common/version.h"

static const double DEFAULT_TIMEOUT_S = 60;

enum { FIRST_FLAG = 256 };

#define FLAG(flag, name) [flag] = {name, required_argument, NULL, FIRST_FLAG + (flag)}

static const struct option OPTIONS[] = {
    FLAG(FLAG_PAGES, "pages"),
    FLAG(FLAG_POLICY, "policy"),
    FLAG(FLAG_PREFETCH, "prefetch"),
    FLAG(FLAG_OBSERVER, "observer"),
    FLAG(FLAG_POWER, "power"),
    FLAG(FLAG_SET, "set"),
    FLAG(FLAG_DRAM, "dram"),
    FLAG(FLAG_TRAFFIC, "traffic"),
    FLAG(FLAG_SAMPLE, "sample"),
    FLAG(FLAG_SAMPLE_BUDGET, "sample-budget"),
    FLAG(FLAG_FORMAT, "format"),
    FLAG(FLAG_COLUMNS, "columns"),
    FLAG(FLAG_COMPRESSION, "compression"),
    FLAG(FLAG_PAGE_SIZE, "page-size"),
    FLAG(FLAG_DMI, "dmi"),
    FLAG(FLAG_CONNECT, "connect"),
    FLAG(FLAG_AGENT, "agent"),
    FLAG(FLAG_SINCE, "since"),
    FLAG(FLAG_UNTIL, "until"),
    FLAG(FLAG_SLOWDOWN, "slowdown"),
    FLAG(FLAG_LIKE, "like"),
    FLAG(FLAG_PRICE, "price"),
    FLAG(FLAG_TABLE, "table"),
    FLAG(FLAG_STATE_DIR, "state-dir"),
    FLAG(FLAG_POOL, "pool"),
    FLAG(FLAG_PROMETHEUS, "prometheus"),
    FLAG(FLAG_MATCH, "match"),
    FLAG(FLAG_CACERT, "cacert"),
    FLAG(FLAG_CERT, "cert"),
    FLAG(FLAG_KEY, "key"),
    FLAG(FLAG_USER, "user"),
    FLAG(FLAG_PASSWORD_FILE, "password-file"),
    FLAG(FLAG_TOKEN_FILE, "token-file"),
    {"socket", required_argument, NULL, 's'},
    {"json", no_argument, NULL, 'j'},
    {"csv", no_argument, NULL, 'c'},
    {"html", no_argument, NULL, 'H'},
    {"once", no_argument, NULL, 'o'},
    {"for", required_argument, NULL, 'f'},
    {"timeout", required_argument, NULL, 't'},
    {"cancel", no_argument, NULL, 'C'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {0},
};

struct arguments {
    struct invocation invocation;
    const struct command *command;
    bool wants_help;
    bool is_given[ARRAY_SIZE(OPTIONS)];
};

const char *flag_name(enum flag flag)
{
    return OPTIONS[flag].name;
}

static void arguments_clear(struct arguments *arguments)
{
    for (size_t i = 0; i < N_FLAGS; i++)
        free(arguments->invocation.values[i]);
}

static int take_value(enum flag flag, const char *text, char **value)
{
    bool adds = *value && flag < FLAG_DRAM;
    char *new;

    if (asprintf(&new, "%s%s%s", adds ? *value : "", adds ? "," : "", text) < 0)
        return log_error(-ENOMEM, "out of memory");
    free(EXCHANGE(*value, new));
    return 1;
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
    invocation->html |= option == 'H';
    invocation->once |= option == 'o';
    invocation->cancels |= option == 'C';
    ret->wants_help |= option == 'h';

    if (option >= FIRST_FLAG)
        return take_value(option - FIRST_FLAG, optarg, &invocation->values[option - FIRST_FLAG]);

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

static bool takes_option(const struct command *command, const struct option *option)
{
    char word[32];

    snprintf(word, sizeof word, " %s ", option->name);
    return option->val == 's' || option->val == 'j' || strstr(command->options, word);
}

static const char *first_operand(const struct command *command)
{
    return command->operands[0] == 'V'   ? "a guest"
           : command->operands[0] == 'T' ? "a trace"
                                         : "more";
}

static int check_arguments(const struct arguments *arguments)
{
    const struct command *command = arguments->command;

    if (arguments->wants_help) {
        command_print_help(command);
        return 0;
    }
    if (!command)
        return log_error(-EINVAL, "a command is needed: try 'aerostat status' or --help");
    if (arguments->invocation.n_words < command->least_words)
        return log_error(-EINVAL, "%s is needed: use 'aerostat %s %s'", first_operand(command),
                         command->name, command->operands);

    for (size_t i = 0; OPTIONS[i].name; i++)
        if (arguments->is_given[i] && !takes_option(command, &OPTIONS[i]))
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
    __attribute__((cleanup(arguments_clear))) struct arguments arguments = {
        .invocation = {.timeout_s = DEFAULT_TIMEOUT_S, .words = words}};
    if (!words)
        return log_error(EXIT_FAILURE, "out of memory");

    int r = parse_arguments(argc, argv, &arguments);
    if (r <= 0)
        return r < 0 ? EXIT_USAGE : EXIT_SUCCESS;

    /* libvirt keeps names in UTF-8 whatever the locale. Only top draws, and so asks the user's. */
    setlocale(LC_CTYPE, arguments.command->run == run_top ? "" : "C.UTF-8");

    int status = arguments.command->run(&arguments.invocation);
    return fflush(stdout) == 0 && !ferror(stdout) ? status
                                                  : log_error(EXIT_FAILURE, "cannot write: %m");
}
