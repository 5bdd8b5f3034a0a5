#include "hostd/options.h"

#include <errno.h>
#include <getopt.h>
#include <string.h>

#include "common/control_socket.h"
#include "common/log.h"
#include "common/state_folder.h"
#include "common/version.h"

#define SYSTEM_CONFIG "/etc/aerostat.conf"

static const char HELP[] =
    "Usage: aerostatd [OPTION]...\n\n"
    "Move the balloons of this host's guests to where memory saves the most time.\n\n"
    "      --config FILE    read FILE and FILE.d/*.conf, and again on SIGHUP\n"
    "                       (default: " SYSTEM_CONFIG ", or ~/.config/aerostat.conf if not root)\n"
    "      --check-config   check the configuration, and exit\n"
    "      --connect URI    the libvirt to manage (default: as for virsh)\n"
    "      --qmp SOCKET     a QEMU to manage through its monitor; repeat it for more.\n"
    "                       libvirt is then used only with --connect\n"
    "      --pool SIZE      the sum of the guests' sizes, such as 48G\n"
    "                       (default: what the host can spare)\n"
    "      --policy NAME    how to divide the pool: utility, idle-tax, age, fair or static\n"
    "                       (default: utility)\n"
    "      --sampler NAME   how to read the guests' accessed bits: page-idle, damon, none\n"
    "                       or auto (default: auto)\n"
    "      --socket PATH    where to answer aerostat (default: " CONTROL_SYSTEM_SOCKET ")\n"
    "      --state-dir DIR  where to keep the history, and what the next daemon needs\n"
    "                       (default: " SYSTEM_STATE_FOLDER
    ", or ~/.local/state/aerostat if not root)\n"
    "      --restore        give each guest all its memory, or else its share of the pool, and "
    "exit\n"
    "      --wake           bring back the memory that a daemon left offline, and exit\n"
    "      --dry-run        measure and plan, but resize and move nothing\n"
    "  -h, --help           show this help\n"
    "      --version        show the version\n\n"
    "Examples:\n"
    "  aerostatd --dry-run                  see what it would do, with aerostat top\n"
    "  aerostatd --pool 48G --policy fair   slow every guest down alike\n"
    "  sudo aerostatd --check-config && sudo pkill -HUP -x aerostatd\n";

static const struct option OPTIONS[] = {
    {"config", required_argument, NULL, 'f'},
    {"check-config", no_argument, NULL, 'k'},
    {"connect", required_argument, NULL, 'c'},
    {"qmp", required_argument, NULL, 'q'},
    {"pool", required_argument, NULL, 'p'},
    {"policy", required_argument, NULL, 'P'},
    {"sampler", required_argument, NULL, 'S'},
    {"socket", required_argument, NULL, 's'},
    {"state-dir", required_argument, NULL, 'd'},
    {"restore", no_argument, NULL, 'r'},
    {"dry-run", no_argument, NULL, 'n'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {"wake", no_argument, NULL, 'w'},
    {0},
};

static int set(enum setting_key key, const char *text, struct options *options)
{
    struct complaint why;

    if (!settings_set(&options->settings, key, text, (struct setting_source){"command line", 0},
                      &why))
        return log_error(-EINVAL, "--%s", why.text);
    return 1;
}

static void default_config(char *path, size_t size)
{
    const char *folder = getenv_folder("XDG_CONFIG_HOME");
    const char *home = getenv_folder("HOME");

    if (geteuid() == 0 || (!folder && !home))
        snprintf(path, size, "%s", SYSTEM_CONFIG);
    else
        snprintf(path, size, "%s%s/aerostat.conf", folder ?: home, folder ? "" : "/.config");
}

/* Shares alone, with nothing kept back. */
static void settle_restore(struct options *options)
{
    set(SETTING_POLICY, "static", options);
    set(SETTING_GOAL, "performance", options);
    set(SETTING_SURGE_RESERVE, "0", options);
    options->samplers[0] = NULL;
}

static int add_qmp_path(const char *path, struct options *options)
{
    if (options->n_qmp_paths == MAX_GUESTS)
        return log_error(-E2BIG, "--qmp: one daemon takes at most %d guests", MAX_GUESTS);

    int r = unix_address(path, &(struct sockaddr_un){0});
    if (r < 0)
        return log_error(r, "--qmp: '%s' cannot be a socket: %s", path, strerror(-r));

    for (size_t i = 0; i < options->n_qmp_paths; i++)
        if (strcmp(options->qmp_paths[i], path) == 0)
            return log_error(-EINVAL, "--qmp: '%s' is given twice", path);

    options->qmp_paths[options->n_qmp_paths++] = path;
    return 1;
}

static int parse_sampler(const char *name, struct options *options)
{
    /* page_idle first, since it takes nothing from anyone else. */
    static const struct accessed_bits_ops *const ALL[] = {&ACCESSED_BITS_PAGE_IDLE,
                                                          &ACCESSED_BITS_DAMON};
    size_t n = 0;

    for (size_t i = 0; i < ARRAY_SIZE(ALL); i++)
        if (strcmp(name, "auto") == 0 || strcmp(name, ALL[i]->name) == 0)
            options->samplers[n++] = ALL[i];
    options->samplers[n] = NULL;

    if (n == 0 && strcmp(name, "none") != 0)
        return log_error(-EINVAL, "--sampler: there is no '%s': use page-idle, damon, none or auto",
                         name);
    return 1;
}

static int parse_option(int option, char **argv, struct options *options)
{
    switch (option) {
    case 'c':
        options->uri = optarg;
        return 1;
    case 'q':
        return add_qmp_path(optarg, options);
    case 'f':
        snprintf(options->config_path, sizeof options->config_path, "%s", optarg);
        options->names_config = true;
        return 1;
    case 'k':
        options->checks_config = true;
        return 1;
    case 'p':
        return set(SETTING_POOL, optarg, options);
    case 'P':
        return set(SETTING_POLICY, optarg, options);
    case 'S':
        return parse_sampler(optarg, options);
    case 's':
        snprintf(options->socket_path, sizeof options->socket_path, "%s", optarg);
        return 1;
    case 'd':
        snprintf(options->state_dir, sizeof options->state_dir, "%s", optarg);
        options->names_state_dir = true;
        return 1;
    case 'r':
        options->restores = true;
        return 1;
    case 'w':
        options->wakes = true;
        return 1;
    case 'n':
        options->dry_run = true;
        return 1;
    case 'h':
        fputs(HELP, stdout);
        return 0;
    case 'V':
        puts("aerostatd " AEROSTAT_VERSION);
        return 0;
    default:
        return log_bad_option(option, argv);
    }
}

int options_parse(int argc, char **argv, struct options *ret)
{
    const char *local_uri = geteuid() == 0 ? "qemu:///system" : "qemu:///session";

    *ret = (struct options){.qmp_paths = calloc((size_t)argc, sizeof *ret->qmp_paths)};
    if (!ret->qmp_paths)
        return log_error(-ENOMEM, "out of memory");
    parse_sampler("auto", ret);
    default_config(ret->config_path, sizeof ret->config_path);
    state_folder_default(ret->state_dir, sizeof ret->state_dir);
    control_socket_default(ret->socket_path, sizeof ret->socket_path);

    for (int option; (option = getopt_long(argc, argv, ":h", OPTIONS, NULL)) != -1;) {
        int r = parse_option(option, argv, ret);
        if (r <= 0)
            return r;
    }

    if (optind < argc)
        return log_error(-EINVAL, "unexpected argument '%s': see --help", argv[optind]);
    if (ret->restores && ret->dry_run)
        return log_error(-EINVAL, "--restore resizes guests, so it cannot be a --dry-run");
    if (ret->wakes && (ret->dry_run || ret->restores))
        return log_error(-EINVAL, "--wake does not go with --dry-run or --restore");
    if (ret->restores)
        settle_restore(ret);
    if (!ret->uri && ret->n_qmp_paths == 0)
        ret->uri = getenv("LIBVIRT_DEFAULT_URI") ?: local_uri;
    return 1;
}

void options_free(struct options *options)
{
    free(options->qmp_paths);
}
