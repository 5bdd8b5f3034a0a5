#include "cli/client.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/socket.h>

#include "common/clock.h"
#include "common/control_error.h"
#include "common/control_socket.h"
#include "common/text.h"

enum { TIMEOUT_S = 10, USUAL_WAIT_S = 25, ASK_EVERY_US = 250000 };

json_object *client_request(const char *command, const char *guest)
{
    json_object *request = json_object_new_object();

    json_add_text(request, "command", command);
    if (guest)
        json_object_object_add(request, "guest", json_object_new_string(guest));
    return request;
}

static json_object *talk(int fd, json_object *request)
{
    AUTO_FREE(memory) char *line = NULL;
    int length = asprintf(&line, "%s\n", json_object_to_json_string(request));
    if (length < 0)
        return control_error("out of memory");

    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = TIMEOUT_S},
               sizeof(struct timeval));

    /* A daemon that is too busy says so, and hangs up without reading. */
    if (send(fd, line, (size_t)length, MSG_NOSIGNAL) != length && errno != EPIPE)
        return control_error("cannot write to aerostatd: %m");

    AUTO_FREE(file) FILE *stream = fdopen(dup(fd), "r");
    AUTO_FREE(memory) char *text = NULL;
    AUTO_FREE(json)
    json_object *reply =
        stream && getline(&text, &(size_t){0}, stream) > 0 ? json_tokener_parse(text) : NULL;
    if (!json_object_is_type(reply, json_type_object))
        return control_error("no answer from aerostatd: it has stopped, or is not on that socket");
    return STEAL(reply);
}

json_object *client_exchange(const struct invocation *invocation, json_object *request)
{
    AUTO_FREE(json) json_object *taken = request;
    const char *path = invocation->socket_path;
    char default_path[PATH_MAX];

    if (!path) {
        control_socket_default(default_path, sizeof default_path);
        path = access(default_path, F_OK) == 0 ? default_path : CONTROL_SYSTEM_SOCKET;
    }

    AUTO_CLOSE int fd = unix_connect(path, 0);
    if (fd == -EACCES)
        return control_with_code(
            CONTROL_DENIED,
            control_error("cannot open %s: run as aerostatd's user, or join its socket_group",
                          path));
    if (fd < 0)
        return control_with_code(
            CLIENT_UNREACHABLE,
            control_error("cannot reach aerostatd at %s: %s; start it, or give its --socket", path,
                          strerror(-fd)));
    return talk(fd, taken);
}

json_object *client_wait_for(const struct invocation *invocation, json_object *request,
                             bool (*is_done)(json_object *reply), double deadline_s)
{
    AUTO_FREE(json) json_object *taken = request;

    for (;; usleep(ASK_EVERY_US)) {
        AUTO_FREE(json) json_object *reply = client_exchange(invocation, json_object_get(taken));
        bool has_failed = !client_is_accepted(reply) && !json_says(reply, "code", CONTROL_NOT_YET);

        if (has_failed || is_done(reply) || clock_now_s() >= deadline_s)
            return STEAL(reply);
    }
}

json_object *client_wait(const struct invocation *invocation, json_object *request)
{
    return client_wait_for(invocation, request, client_is_accepted, clock_now_s() + USUAL_WAIT_S);
}

bool client_is_accepted(json_object *reply)
{
    return !json_object_object_get(reply, "error");
}

int client_check(json_object *reply)
{
    const char *code = json_text(reply, "code");

    if (client_is_accepted(reply))
        return EXIT_SUCCESS;

    log_line("%s", json_text(reply, "error"));
    if (strcmp(code, CONTROL_NO_ROOM) == 0 || strcmp(code, CONTROL_NOT_YET) == 0)
        return EXIT_NO_ROOM;
    return strcmp(code, CONTROL_DENIED) == 0 ? EXIT_DENIED : EXIT_FAILURE;
}

int client_show(const struct invocation *invocation, json_object *reply,
                void (*print)(json_object *reply))
{
    int status = client_check(reply);

    if (status == EXIT_SUCCESS && invocation->json)
        text_print_json(json_object_to_json_string_ext(reply, JSON_C_TO_STRING_PRETTY |
                                                                  JSON_C_TO_STRING_SPACED |
                                                                  JSON_C_TO_STRING_NOSLASHESCAPE));
    else if (status == EXIT_SUCCESS)
        print(reply);
    return status;
}

int client_run(const struct invocation *invocation, json_object *request,
               void (*print)(json_object *reply))
{
    AUTO_FREE(json) json_object *reply = client_exchange(invocation, request);

    return client_show(invocation, reply, print);
}
