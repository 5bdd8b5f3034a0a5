/* aerostat: the operator's view of the daemon. */
#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <locale.h>
#include <stdbool.h>
#include <string.h>

#include "cli/client.h"
#include "cli/status.h"
#include "cli/what_if.h"
#include "common/control_socket.h"
#include "common/log.h"
#include "common/text.h"
#include "common/units.h"
#include "common/version.h"

static const char HELP[] =
    "Usage: aerostat [--socket PATH] COMMAND [--json]\n\n"
    "Commands:\n"
    "  status             each guest's size, target and state, and the reason\n"
    "  what-if VM [SIZE]  its runtime at a size such as 8G, +2G or -25%, or at several\n"
    "  curve VM           its runtime and miss ratio at every size, plotted\n\n"
    "Options:\n"
    "      --socket PATH  where aerostatd listens (default: " CONTROL_SYSTEM_SOCKET ")\n"
    "      --json         print JSON\n"
    "      --csv          print a curve as CSV\n"
    "  -h, --help         show this help\n"
    "      --version      show the version\n";

enum { MAX_OPERANDS = 2 };

static const struct command {
    const char *name;
    const char *usage;
    /* The operands' keys in the request. */
    const char *keys[MAX_OPERANDS + 1];
    size_t n_required;
    void (*print)(json_object *reply);
    void (*print_csv)(json_object *reply);
} COMMANDS[] = {
    {"status", "status", {NULL}, 0, status_print, NULL},
    {"what-if", "what-if VM [SIZE]", {"guest", "size"}, 1, what_if_print, NULL},
    {"curve", "curve VM", {"guest"}, 1, curve_print, curve_print_csv},
};

struct arguments {
    const char *socket_path;
    bool json;
    bool csv;
    const struct command *command;
    size_t n_operands;
    json_object *request;
};

static int take_command(const char *word, struct arguments *ret)
{
    for (size_t i = 0; i < ARRAY_SIZE(COMMANDS); i++)
        if (strcmp(word, COMMANDS[i].name) == 0)
            ret->command = &COMMANDS[i];
    if (!ret->command)
        return log_error(-EINVAL, "unknown command '%s': see --help", word);

    json_add_text(ret->request, "command", word);
    return 1;
}

static int take_word(const char *word, struct arguments *ret)
{
    if (!ret->command)
        return take_command(word, ret);

    const char *key = ret->command->keys[ret->n_operands++];
    if (!key)
        return log_error(-EINVAL, "unexpected argument '%s': use 'aerostat %s'", word,
                         ret->command->usage);

    const char *problem = strcmp(key, "size") ? NULL : size_parse_change(word, 0, &(uint64_t){0});
    if (problem)
        return log_error(-EINVAL, "'%s' %s", word, problem);

    json_object_object_add(ret->request, key, json_object_new_string(word));
    return 1;
}

static int take_option(int option, char **argv, struct arguments *ret)
{
    switch (option) {
    case 1:
        return take_word(optarg, ret);
    case 's':
        ret->socket_path = optarg;
        return 1;
    case 'j':
        ret->json = true;
        return 1;
    case 'c':
        ret->csv = true;
        return 1;
    case 'h':
    case 'V':
        fputs(option == 'h' ? HELP : "aerostat " AEROSTAT_VERSION "\n", stdout);
        return 0;
    default:
        return log_bad_option(option, argv);
    }
}

static bool is_negative_number(const char *word)
{
    return word[0] == '-' && (isdigit((unsigned char)word[1]) || word[1] == '.');
}

static int check_arguments(const struct arguments *arguments)
{
    const struct command *command = arguments->command;

    if (!command)
        return log_error(-EINVAL, "a command is needed: try 'aerostat status' or --help");
    if (arguments->n_operands < command->n_required)
        return log_error(-EINVAL, "a guest is needed: use 'aerostat %s'", command->usage);
    if (arguments->csv && (arguments->json || !command->print_csv))
        return log_error(-EINVAL, "--csv goes only with curve, and not with --json");
    return 1;
}

/* Returns 1 to run, and 0 if there is nothing more to do. */
static int parse_arguments(int argc, char **argv, struct arguments *ret)
{
    static const struct option OPTIONS[] = {
        {"socket", required_argument, NULL, 's'}, {"json", no_argument, NULL, 'j'},
        {"csv", no_argument, NULL, 'c'},          {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},      {0},
    };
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
    AUTO_FREE(json) json_object *request = json_object_new_object();
    struct arguments arguments = {.request = request};
    int r = parse_arguments(argc, argv, &arguments);
    if (r <= 0)
        return r < 0 ? EXIT_USAGE : EXIT_SUCCESS;

    /* For the width of names, which libvirt keeps in UTF-8 whatever the locale. */
    setlocale(LC_CTYPE, "C.UTF-8");

    AUTO_FREE(json) json_object *reply = NULL;
    if (client_ask(arguments.socket_path, request, &reply) < 0)
        return EXIT_FAILURE;

    if (arguments.json)
        text_print_json(json_object_to_json_string_ext(reply, JSON_C_TO_STRING_PRETTY |
                                                                  JSON_C_TO_STRING_SPACED |
                                                                  JSON_C_TO_STRING_NOSLASHESCAPE));
    else if (arguments.csv)
        arguments.command->print_csv(reply);
    else
        arguments.command->print(reply);

    return fflush(stdout) == 0 ? EXIT_SUCCESS : log_error(EXIT_FAILURE, "cannot write: %m");
}
