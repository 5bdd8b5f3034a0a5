#include "cli/agent/qga.h"

#include <errno.h>
#include <stdarg.h>

#include <gnutls/gnutls.h>
#include <libvirt/libvirt-qemu.h>
#include <libvirt/virterror.h>

#include "common/back_off.h"
#include "common/clock.h"
#include "common/json.h"
#include "common/numbers.h"

enum { LONGEST_CALL_S = 3600 };

/* Most commands end at once. */
static const double FIRST_PAUSE_S = 0.01;
static const double LONGEST_PAUSE_S = 0.25;

static void datum_clear(gnutls_datum_t *datum)
{
    gnutls_free(datum->data);
}

#define AUTO_DATUM __attribute__((cleanup(datum_clear)))

PRINTF(3, 4) static int fail(struct qga *qga, int error, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(qga->problem, sizeof qga->problem, format, arguments);
    va_end(arguments);
    return error;
}

/* Its end, which is where a command says why it failed. */
static void make_plain(const void *bytes, size_t size, char ret[static QGA_TEXT_MAX])
{
    const char *text = bytes;
    size_t used = 0;

    while (size > 0 && text[size - 1] == '\n')
        size--;
    for (size_t i = size < QGA_TEXT_MAX ? 0 : size - QGA_TEXT_MAX + 1; i < size; i++)
        ret[used++] = (char)((text[i] >= ' ' && text[i] <= '~') || text[i] == '\n' ? text[i] : '?');
    ret[used] = '\0';
}

static char *join_lines(char *text)
{
    for (char *end = text; (end = strchr(end, '\n'));)
        *end = ' ';
    return text;
}

/* libvirt's message quotes the guest's. */
static int fail_as_libvirt(struct qga *qga)
{
    const char *message = virGetLastErrorMessage();
    char plain[QGA_TEXT_MAX];

    make_plain(message, strnlen(message, sizeof plain - 1), plain);
    return fail(qga, -ENOTCONN, "%s", join_lines(plain));
}

/* Takes @arguments, which can be NULL. */
static int call(struct qga *qga, const char *command, json_object *arguments, json_object **ret)
{
    AUTO_FREE(json) json_object *request = json_object_new_object();
    int timeout_s = (int)fmin(fmax(ceil(qga->timeout_s), 1), LONGEST_CALL_S);

    json_add_text(request, "execute", command);
    if (arguments)
        json_object_object_add(request, "arguments", arguments);

    const char *line = json_object_to_json_string_ext(request, JSON_C_TO_STRING_NOSLASHESCAPE);
    AUTO_FREE(memory) char *text = virDomainQemuAgentCommand(qga->domain, line, timeout_s, 0);
    if (!text)
        return fail_as_libvirt(qga);

    AUTO_FREE(json) json_object *reply = json_tokener_parse(text);
    *ret = json_object_get(json_member(reply, "return", json_type_object));
    return *ret ? 0 : fail(qga, -EBADMSG, "its answer to %s makes no sense", command);
}

static bool allows(json_object *info, const char *name)
{
    FOR_EACH_JSON (command, json_object_object_get(info, "supported_commands"))
        if (json_says(command, "name", name))
            return json_truth(command, "enabled");
    return false;
}

int qga_probe(struct qga *qga)
{
    AUTO_FREE(json) json_object *info = NULL;
    AUTO_FREE(json) json_object *system = NULL;

    if (call(qga, "guest-info", NULL, &info) < 0)
        return -ENOTCONN;
    if (allows(info, "guest-get-osinfo") && call(qga, "guest-get-osinfo", NULL, &system) == 0 &&
        json_says(system, "id", "mswindows"))
        return fail(qga, -ENOEXEC, "the agent is for Linux, and this guest runs Windows");
    if (!allows(info, "guest-exec") || !allows(info, "guest-exec-status"))
        return fail(qga, -EPERM, "guest-exec is blocked");
    return 0;
}

static int start_shell(struct qga *qga, const char *const *arguments, const void *input,
                       size_t size, int64_t *ret_pid)
{
    AUTO_DATUM gnutls_datum_t encoded = {0};
    AUTO_FREE(json) json_object *reply = NULL;

    if (gnutls_base64_encode2(&(gnutls_datum_t){(void *)input, (unsigned)size}, &encoded) < 0)
        return fail(qga, -ENOMEM, "out of memory");

    json_object *request = json_object_new_object();
    json_object *words = json_object_new_array();

    for (; *arguments; arguments++)
        json_object_array_add(words, json_object_new_string(*arguments));
    json_add_text(request, "path", "/bin/sh");
    json_object_object_add(request, "arg", words);
    json_object_object_add(request, "input-data",
                           json_object_new_string_len((char *)encoded.data, (int)encoded.size));
    json_add_truth(request, "capture-output", true);

    int r = call(qga, "guest-exec", request, &reply);
    if (r < 0)
        return r;
    if (!json_member(reply, "pid", json_type_int))
        return fail(qga, -EBADMSG, "its answer to guest-exec names no process");

    *ret_pid = json_object_get_int64(json_object_object_get(reply, "pid"));
    return 0;
}

static int wait_for_exit(struct qga *qga, int64_t pid, json_object **ret)
{
    double end_s = clock_now_s() + qga->timeout_s;

    for (unsigned n = 0;; n++) {
        usleep((unsigned)(1e6 * back_off_s(FIRST_PAUSE_S, LONGEST_PAUSE_S, n)));

        AUTO_FREE(json) json_object *status = NULL;
        json_object *request = json_object_new_object();

        json_object_object_add(request, "pid", json_object_new_int64(pid));
        int r = call(qga, "guest-exec-status", request, &status);
        if (r < 0)
            return r;

        if (json_truth(status, "exited")) {
            *ret = STEAL(status);
            return 0;
        }
        if (clock_now_s() >= end_s)
            return fail(qga, -ETIMEDOUT,
                        "its command has not ended after %s: try a longer --timeout",
                        DURATION_TEXT(qga->timeout_s));
    }
}

/* Empty if that is missing, or is not base64. */
static void read_output(json_object *status, const char *key, char ret[static QGA_TEXT_MAX])
{
    const char *text = json_text(status, key);
    AUTO_DATUM gnutls_datum_t bytes = {0};

    ret[0] = '\0';
    if (gnutls_base64_decode2(&(gnutls_datum_t){(void *)text, (unsigned)strlen(text)}, &bytes) == 0)
        make_plain(bytes.data, bytes.size, ret);
}

int qga_run_shell(struct qga *qga, const char *const *arguments, const void *input, size_t size,
                  char ret_line[static QGA_TEXT_MAX])
{
    AUTO_FREE(json) json_object *status = NULL;
    char text[QGA_TEXT_MAX];
    int64_t pid = 0;

    int r = start_shell(qga, arguments, input, size, &pid) ?: wait_for_exit(qga, pid, &status);
    if (r < 0)
        return r;

    if (json_number(status, "exitcode") != 0) {
        read_output(status, "err-data", text);
        return fail(qga, -EIO, "%s", text[0] ? join_lines(text) : "its command failed in silence");
    }

    read_output(status, "out-data", text);
    const char *last_end = strrchr(text, '\n');
    snprintf(ret_line, QGA_TEXT_MAX, "%s", last_end ? last_end + 1 : text);
    return 0;
}
