#include "cli/agent/setup.h"

#include <errno.h>
#include <string.h>

#include "common/units.h"

/* Only root can write there, and a copy that is cut short is gone at the next boot. */
#define UPLOAD "/run/aerostat-agent.upload"

/* With libvirt 9.0 and QEMU 7.2, a command that overfills the channel's socket can stall for good,
 * as one of 256 KiB does. */
static const size_t CHUNK_BYTES = 48 * KIB;

/* On standard input, since qemu-guest-agent logs a command's arguments. */
#define RUN_SCRIPT(qga, kit, ret_line, ...)                                                        \
    qga_run_shell(qga, (const char *[]){"-s", __VA_ARGS__, NULL}, (kit)->script.bytes,             \
                  (kit)->script.size, ret_line)

static int refuse(struct qga *qga, const char *line)
{
    snprintf(qga->problem, sizeof qga->problem, "its answer makes no sense: '%.80s'", line);
    return -EBADMSG;
}

static int read_state(struct qga *qga, const char *line, enum agent_state *ret)
{
    static const char *const WORDS[] = {
        [AGENT_ABSENT] = "absent", [AGENT_CURRENT] = "current", [AGENT_DIFFERENT] = "different",
        [AGENT_OWN] = "own",       [AGENT_REMOVED] = "removed",
    };

    for (*ret = 0; *ret < ARRAY_SIZE(WORDS); ++*ret)
        if (strcmp(line, WORDS[*ret]) == 0)
            return 0;
    return refuse(qga, line);
}

static int read_outcome(struct qga *qga, const char *line, struct setup_outcome *ret)
{
    static const char STARTED[] = "started ";

    ret->is_own = strcmp(line, "own") == 0;
    ret->was_started = strncmp(line, STARTED, strlen(STARTED)) == 0;

    const char *rest = ret->was_started ? line + strlen(STARTED) : line;
    ret->has_systemd = strcmp(rest, "with systemd") == 0;
    if (!ret->is_own && !ret->has_systemd && strcmp(rest, "without systemd") != 0)
        return refuse(qga, line);
    return 0;
}

/* Not with guest-file-write, whose handle would stay open in the guest if we were interrupted. */
static int upload(struct qga *qga, const struct kit_file *file)
{
    char line[QGA_TEXT_MAX];
    int r = 0;

    for (size_t at = 0; at < file->size && r == 0; at += CHUNK_BYTES) {
        const char *command = at == 0 ? "mkdir -p /run && cat >" UPLOAD
                                      : "cat >>" UPLOAD " || { rm " UPLOAD "; exit 1; }";

        r = qga_run_shell(qga, (const char *[]){"-c", command, NULL}, file->bytes + at,
                          min_u64(CHUNK_BYTES, file->size - at), line);
    }
    return r;
}

int setup_examine(struct qga *qga, const struct kit *kit, enum agent_state *ret)
{
    char line[QGA_TEXT_MAX];

    int r = RUN_SCRIPT(qga, kit, line, "examine", kit->program.sha256);
    return r ?: read_state(qga, line, ret);
}

int setup_install(struct qga *qga, const struct kit *kit, enum agent_state state,
                  struct setup_outcome *ret)
{
    char line[QGA_TEXT_MAX];

    if (state == AGENT_CURRENT || state == AGENT_OWN)
        return RUN_SCRIPT(qga, kit, line, "install") ?: read_outcome(qga, line, ret);

    int r = upload(qga, &kit->program);
    if (r < 0)
        return r;

    r = RUN_SCRIPT(qga, kit, line, "install", UPLOAD, kit->program.sha256);
    return r ?: read_outcome(qga, line, ret);
}

int setup_uninstall(struct qga *qga, const struct kit *kit, enum agent_state *ret)
{
    char line[QGA_TEXT_MAX];

    return RUN_SCRIPT(qga, kit, line, "uninstall") ?: read_state(qga, line, ret);
}
