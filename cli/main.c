/* aerostat: the operator's view of the daemon. */
#include <errno.h>
#include <getopt.h>
#include <locale.h>
#include <stdbool.h>
#include <string.h>

#include "cli/client.h"
#include "cli/status.h"
#include "common/control_socket.h"
#include "common/log.h"
#include "common/version.h"

static const char HELP[] =
    "Usage: aerostat [--socket PATH] COMMAND [--json]\n\n"
    "Commands:\n"
    "  status             each guest's size, target and state, and the reason\n\n"
    "Options:\n"
    "      --socket PATH  where aerostatd listens (default: " CONTROL_SYSTEM_SOCKET ")\n"
    "      --json         print JSON instead of a table\n"
    "  -h, --help         show this help\n"
    "      --version      show the version\n";

struct arguments {
    const char *socket_path;
    bool json;
};

/* Returns 1 to run, and 0 if there is nothing more to do. */
static int parse_arguments(int argc, char **argv, struct arguments *ret)
{
    static const struct option OPTIONS[] = {
        {"socket", required_argument, NULL, 's'},
        {"json", no_argument, NULL, 'j'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        {0},
    };

    for (int option; (option = getopt_long(argc, argv, ":h", OPTIONS, NULL)) != -1;) {
        if (option == 's') {
            ret->socket_path = optarg;
        } else if (option == 'j') {
            ret->json = true;
        } else if (option == 'h' || option == 'V') {
            fputs(option == 'h' ? HELP : "aerostat " AEROSTAT_VERSION "\n", stdout);
            return 0;
        } else {
            return log_bad_option(option, argv);
        }
    }

    if (optind == argc)
        return log_error(-EINVAL, "a command is needed: try 'aerostat status' or --help");
    if (strcmp(argv[optind], "status") != 0)
        return log_error(-EINVAL, "unknown command '%s': see --help", argv[optind]);
    if (optind + 1 < argc)
        return log_error(-EINVAL, "unexpected argument '%s': status takes none", argv[optind + 1]);
    return 1;
}

int main(int argc, char **argv)
{
    struct arguments arguments = {0};
    int r = parse_arguments(argc, argv, &arguments);
    if (r <= 0)
        return r < 0 ? EXIT_USAGE : EXIT_SUCCESS;

    /* For the width of names, which libvirt keeps in UTF-8 whatever the locale. */
    setlocale(LC_CTYPE, "C.UTF-8");

    AUTO_FREE(json) json_object *status = NULL;
    if (client_ask(arguments.socket_path, "status", &status) < 0)
        return EXIT_FAILURE;

    if (arguments.json)
        puts(json_object_to_json_string_ext(status, JSON_C_TO_STRING_PRETTY |
                                                        JSON_C_TO_STRING_SPACED |
                                                        JSON_C_TO_STRING_NOSLASHESCAPE));
    else
        status_print(status);

    return fflush(stdout) == 0 ? EXIT_SUCCESS : log_error(EXIT_FAILURE, "cannot write: %m");
}
