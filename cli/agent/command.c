/* aerostat agent install and uninstall. Each step looks before it changes, so any can be repeated.
 */
#include <errno.h>
#include <signal.h>
#include <stdarg.h>

#include "cli/agent/first_report.h"
#include "cli/agent/setup.h"
#include "cli/agent/steps.h"
#include "cli/client.h"
#include "cli/terminal.h"
#include "common/spelling.h"
#include "common/text.h"
#include "common/wire.h"

struct job {
    const struct invocation *invocation;
    const struct kit *kit;
    const struct domain *domain;
    struct domain_devices devices;
    struct qga qga;
    /* What --json prints. */
    json_object *result;
};

/* Sets @key in the result, and says the same in words unless that is to be printed. */
PRINTF(4, 5)
static void tell(const struct job *job, const char *key, const char *value, const char *format, ...)
{
    char text[TEXT_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);

    json_add_text(job->result, key, value);
    if (job->invocation->json)
        return;

    printf("%s: %s\n", TEXT_AT(job->result, "guest"),
           text_printable((char[2 *TEXT_MAX]){0}, 2 * (size_t)TEXT_MAX, text));
    fflush(stdout);
}

static int fail_in_guest(const struct job *job, int error, const char *what)
{
    return log_error(error, "%s: cannot %s: %s", job->domain->name, what, job->qga.problem);
}

/* Why commands cannot be run in a guest. All zero if they can. */
struct access {
    const char *code;
    const char *why;
    bool needs_hands;
};

static int find_access(struct job *job, struct access *ret)
{
    int r = 0;

    if (!job->domain->is_active)
        *ret = (struct access){"stopped", "it is not running; start it, and run this again", false};
    else if (!job->domain->is_running)
        *ret = (struct access){"paused", "it is paused; resume it, and run this again", false};
    else if (!job->devices.has_qga_channel)
        *ret = (struct access){"no-qga", "it has no channel for qemu-guest-agent", true};
    else if ((r = qga_probe(&job->qga)) == -ENOTCONN)
        *ret = (struct access){"no-qga",
                               "no qemu-guest-agent answers in it; if it is still booting, or once "
                               "you have installed that, run this again",
                               true};
    else if (r == -EPERM)
        *ret = (struct access){
            "blocked", "its qemu-guest-agent may not run commands, as is usual on RHEL", true};
    else
        *ret = (struct access){0};
    return r == -ENOEXEC ? r : 0;
}

static int add_channel(struct job *job)
{
    const struct domain *domain = job->domain;

    if (!domain->is_persistent && !job->devices.has_serial_bus)
        return log_error(-ENODEV,
                         "%s: it has no virtio-serial controller, which cannot be added while it "
                         "runs, and it is transient: add a channel named " WIRE_CHANNEL_NAME
                         " to the XML that it is created from",
                         domain->name);

    int r = domain_add_channel(domain);
    if (r < 0)
        return r;

    if (domain->is_active && !job->devices.has_serial_bus)
        tell(job, "channel", "at-next-start",
             "it has no virtio-serial controller, so it gets its channel only once it has been "
             "shut down and started");
    else if (r == 0)
        tell(job, "channel", "present", "it has its channel");
    else
        tell(job, "channel", "added", "added its channel%s",
             domain->is_persistent ? "" : ", which lasts until it stops, since it is transient");
    return 0;
}

static int wait_for_report(const struct job *job, bool is_new)
{
    enum heard heard;

    int r = first_report_wait(job->invocation, job->domain, is_new, &heard);
    if (r < 0)
        return r;

    if (heard == HEARD_PROBES)
        tell(job, "evidence", "agent", "its agent reports, from eBPF probes");
    else if (heard == HEARD_COUNTERS)
        tell(job, "evidence", "agent-counters",
             "its agent reports, but from /proc counters: its log says why the probes do not load");
    else
        tell(job, "evidence", NULL,
             "its agent has opened its port; no report was read, since I cannot open its channel");
    return 0;
}

static int copy_and_start(struct job *job, enum agent_state state)
{
    struct setup_outcome outcome;

    int r = setup_install(&job->qga, job->kit, state, &outcome);
    if (r < 0)
        return fail_in_guest(job, r, "install the agent");

    if (outcome.is_own)
        tell(job, "agent", "own", "it has an agent of its own, which is left alone");
    else if (state == AGENT_CURRENT)
        tell(job, "agent", "current", "its agent is up to date%s",
             outcome.was_started ? ", and has been started" : "");
    else if (state == AGENT_DIFFERENT)
        tell(job, "agent", "upgraded", "replaced " SETUP_PROGRAM ", and started it again");
    else
        tell(job, "agent", "installed", "installed " SETUP_PROGRAM ", and started it");

    if (!outcome.is_own && !outcome.has_systemd)
        tell(job, "init", "none",
             "it has no systemd, so have its init start " SETUP_PROGRAM " at boot");
    else if (!outcome.is_own)
        json_add_text(job->result, "init", "systemd");
    return wait_for_report(job, outcome.was_started);
}

/* A guest that the agent is not for is left as it was. */
static int install(struct job *job)
{
    const char *architecture = job->kit->architecture;
    enum agent_state state = AGENT_ABSENT;
    struct access access;

    if (architecture && strcmp(architecture, job->devices.architecture) != 0)
        return log_error(-ENOEXEC, "%s: it is %s, and %s is for %s: give its own with --agent",
                         job->domain->name, job->devices.architecture, job->kit->program.path,
                         architecture);

    int r = find_access(job, &access);
    if (r == 0 && !access.code)
        r = setup_examine(&job->qga, job->kit, &state);
    if (r < 0)
        return fail_in_guest(job, r, "install the agent");

    r = add_channel(job);
    if (r < 0)
        return r;
    if (!access.code)
        return copy_and_start(job, state);

    /* As after the steps below have been taken. */
    if (job->domain->is_running && job->devices.is_port_open) {
        tell(job, "agent", "own", "an agent runs in it, which I cannot upgrade: %s", access.why);
        return wait_for_report(job, false);
    }

    tell(job, "obstacle", access.code, "the agent is not copied in: %s", access.why);
    if (access.needs_hands)
        steps_add_install(job->result, job->kit);
    return 0;
}

static int remove_agent(struct job *job)
{
    enum agent_state state;

    int r = setup_uninstall(&job->qga, job->kit, &state);
    if (r < 0)
        return fail_in_guest(job, r, "uninstall the agent");

    if (state == AGENT_OWN) {
        json_add_text(job->result, "agent", "own");
        tell(job, "obstacle", "own",
             "it has an agent of its own, and keeps its channel: remove that agent in the guest, "
             "and run this again");
    } else if (state == AGENT_REMOVED) {
        tell(job, "agent", "removed", "stopped its agent, and removed it");
    } else {
        tell(job, "agent", "absent", "it has no agent");
    }
    return 0;
}

static int uninstall(struct job *job)
{
    struct access access;

    /* Windows has no agent to remove, but may have been given the channel. */
    bool is_linux = find_access(job, &access) == 0;

    int r = is_linux && !access.code ? remove_agent(job) : 0;
    if (r < 0 || json_says(job->result, "agent", "own"))
        return r;

    r = domain_remove_channel(job->domain);
    if (r < 0)
        return r;

    tell(job, "channel", r > 0 ? "removed" : "absent", "%s",
         r > 0 ? "removed its channel" : "it has no channel");
    if (access.code)
        tell(job, "obstacle", access.code, "any agent in it stays: %s", access.why);
    if (access.needs_hands)
        steps_add_uninstall(job->result, job->kit);
    return 0;
}

static bool is_under_qmp(json_object *status, const char *name)
{
    FOR_EACH_JSON (guest, json_object_object_get(status, "guests"))
        if (json_says(guest, "name", name) || json_says(guest, "uuid", name))
            return !json_says(json_object_object_get(guest, "devices"), "driver", "libvirt");
    return false;
}

static int open_domain(const struct invocation *invocation, const struct kit *kit,
                       struct domain **ret)
{
    const char *name = invocation->words[1];
    if (invocation->values[FLAG_CONNECT])
        return domain_open(invocation->values[FLAG_CONNECT], name, ret);

    AUTO_FREE(json)
    json_object *status = client_exchange(invocation, client_request("status", NULL));
    const char *uri = json_text(status, "uri");

    /* virsh's default may have another guest of that name. */
    if (invocation->socket_path && !client_is_accepted(status))
        return client_check(status) == EXIT_DENIED ? -EACCES : -ENOTCONN;
    if (is_under_qmp(status, name))
        return log_error(-ENOTSUP,
                         "%s: libvirt does not manage it. aerostat doctor shows how to add its "
                         "channel; then copy %s and %s into it, and there run: sh " KIT_SCRIPT
                         " install " KIT_PROGRAM,
                         name, kit->program.path, kit->script.path);
    return domain_open(uri[0] ? uri : NULL, name, ret);
}

static int check_words(const struct invocation *invocation)
{
    static const char *const ACTIONS[] = {"install", "uninstall"};
    const char *action = invocation->words[0];
    char hint[160];

    if (strcmp(action, ACTIONS[0]) != 0 && strcmp(action, ACTIONS[1]) != 0)
        return log_error(-EINVAL, "unknown action '%s': %s", action,
                         spelling_suggest(hint, sizeof hint, action, ACTIONS, ARRAY_SIZE(ACTIONS)));
    if (invocation->n_words < 2)
        return log_error(-EINVAL, "a guest is needed: use 'aerostat agent %s VM'", action);
    return 0;
}

static json_object *new_result(const struct domain *domain)
{
    static const char *const KEYS[] = {"channel",  "agent", "init",      "evidence",
                                       "obstacle", "steps", "cloud_init"};
    json_object *result = json_object_new_object();

    json_add_text(result, "guest", domain->name);
    json_add_text(result, "uuid", domain->uuid);
    for (size_t i = 0; i < ARRAY_SIZE(KEYS); i++)
        json_add_text(result, KEYS[i], NULL);
    return result;
}

static int exit_status(int error)
{
    return error == -EACCES ? EXIT_DENIED : EXIT_FAILURE;
}

int run_agent(const struct invocation *invocation)
{
    AUTO_FREE(kit) struct kit *kit = NULL;
    AUTO_FREE(domain) struct domain *domain = NULL;

    if (check_words(invocation) < 0)
        return EXIT_USAGE;

    /* libvirt may go away, and so may whoever reads our progress. */
    signal(SIGPIPE, SIG_IGN);

    int r = kit_load(invocation->values[FLAG_AGENT], &kit);
    if (r < 0)
        return EXIT_FAILURE;

    r = open_domain(invocation, kit, &domain);
    if (r < 0)
        return exit_status(r);

    AUTO_FREE(json) json_object *result = new_result(domain);
    struct job job = {invocation, kit, domain, .result = result,
                      .qga = {.domain = domain->handle, .timeout_s = invocation->timeout_s}};

    r = domain_read_devices(domain, &job.devices);
    if (r == 0)
        r = strcmp(invocation->words[0], "install") == 0 ? install(&job) : uninstall(&job);
    if (r < 0)
        return exit_status(r);

    client_show(invocation, result, steps_print);
    return json_text(result, "obstacle")[0] ? EXIT_GAPS : EXIT_SUCCESS;
}
