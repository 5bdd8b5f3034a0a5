#include "hostd/state_file.h"

#include <errno.h>

#include "common/json.h"
#include "common/units.h"

enum { VERSION = 1, MAX_LINE = 16384, GUESTS_PER_BLOCK = 64 };

#define COPY_TEXT(buffer, object, key)                                                             \
    snprintf(buffer, sizeof(buffer), "%s", json_text(object, key))

struct saved_guest *saved_state_add(struct saved_state *state)
{
    size_t n = state->n_guests;
    struct saved_guest *guests = state->guests;

    if (n % GUESTS_PER_BLOCK == 0)
        guests = n < STATE_MAX_GUESTS ? reallocarray(guests, n + GUESTS_PER_BLOCK, sizeof *guests)
                                      : NULL;
    if (!guests)
        return NULL;

    state->guests = guests;
    return memset(&guests[state->n_guests++], 0, sizeof *guests);
}

void saved_state_clear(struct saved_state *state)
{
    free(state->guests);
    memset(state, 0, sizeof *state);
}

/* Takes @line. */
static void write_line(FILE *file, json_object *line)
{
    fprintf(file, "%s\n", json_object_to_json_string_ext(line, JSON_C_TO_STRING_PLAIN));
    json_object_put(line);
}

static json_object *describe_guest(const struct saved_guest *guest)
{
    json_object *line = json_object_new_object();

    json_add_text(line, "guest", guest->key);
    json_add_bytes(line, "run", guest->run_id);
    for (size_t i = 0; i < N_RECALL_KEYS; i++)
        if (guest->recall.of[i] > 0)
            json_object_object_add(line, RECALL_NAMES[i],
                                   json_object_new_double(guest->recall.of[i]));
    if (!guest->has_policy)
        return line;

    json_object *policy = json_object_new_object();
    for (size_t i = 0; i < guest->policy.n; i++)
        json_add_text(policy, guest->policy.items[i].key, guest->policy.items[i].value);
    json_object_object_add(line, "policy", policy);
    return line;
}

int state_file_write(const struct saved_state *state, FILE *file)
{
    json_object *head = json_object_new_object();

    json_add_bytes(head, "version", VERSION);
    json_add_text(head, "boot", state->boot_id);
    json_add_text(head, "scope", state->scope);
    json_add_truth(head, "paused", state->is_paused);
    json_add_bytes(head, "pool_bytes", state->pool_bytes);
    json_add_bytes(head, "lines", 1 + state->rooms.n + state->n_guests);
    write_line(file, head);

    for (size_t i = 0; i < state->rooms.n; i++) {
        const struct room *room = &state->rooms.items[i];
        json_object *line = json_object_new_object();

        json_add_bytes(line, "room_bytes", room->bytes);
        json_add_text(line, "for", room->guest);
        json_add_number(line, "until_s", room->until_s);
        write_line(file, line);
    }
    for (size_t i = 0; i < state->n_guests; i++)
        write_line(file, describe_guest(&state->guests[i]));
    return fflush(file) != 0 ? -errno : ferror(file) ? -EIO : 0;
}

/* One that is absent is 0. */
static bool read_number(json_object *line, const char *key, double *ret)
{
    *ret = json_object_object_get(line, key) ? json_number(line, key) : 0;
    return *ret >= 0 && *ret <= SIZE_LIMIT;
}

static void read_policy(json_object *policy, struct saved_guest *guest)
{
    struct json_object_iterator end = json_object_iter_end(policy);

    guest->has_policy = true;
    for (struct json_object_iterator at = json_object_iter_begin(policy);
         !json_object_iter_equal(&at, &end); json_object_iter_next(&at)) {
        const char *key = json_object_iter_peek_name(&at);

        attributes_add(&guest->policy, key, json_text(policy, key));
    }
}

static const char *read_guest(json_object *line, struct saved_state *state)
{
    struct saved_guest *guest = saved_state_add(state);
    if (!guest)
        return "there are too many guests";

    COPY_TEXT(guest->key, line, "guest");
    guest->run_id = json_bytes(line, "run");
    for (size_t i = 0; i < N_RECALL_KEYS; i++)
        if (!read_number(line, RECALL_NAMES[i], &guest->recall.of[i]))
            return "a value is out of range";
    if (json_member(line, "policy", json_type_object))
        read_policy(json_object_object_get(line, "policy"), guest);
    return NULL;
}

static const char *read_room(json_object *line, struct rooms *rooms)
{
    struct room room = {.bytes = json_bytes(line, "room_bytes")};

    COPY_TEXT(room.guest, line, "for");
    if (room.bytes > SIZE_LIMIT || !read_number(line, "until_s", &room.until_s))
        return "a value is out of range";
    if (rooms->n == MAX_ROOMS)
        return "there are too many rooms";
    rooms->items[rooms->n++] = room;
    return NULL;
}

static const char *read_head(json_object *line, struct saved_state *state, uint64_t *ret_lines)
{
    if (json_bytes(line, "version") != VERSION)
        return json_bytes(line, "version") ? "it is from a later release" : "it has no version";

    COPY_TEXT(state->boot_id, line, "boot");
    COPY_TEXT(state->scope, line, "scope");
    state->is_paused = json_truth(line, "paused");
    state->pool_bytes = json_bytes(line, "pool_bytes");
    *ret_lines = json_bytes(line, "lines");
    return NULL;
}

/* A line of another kind is from a later release, and is skipped. */
static const char *read_lines(FILE *file, struct saved_state *state, unsigned *number)
{
    uint64_t n_lines = 1;
    char text[MAX_LINE];

    for (*number = 1; fgets(text, sizeof text, file); ++*number) {
        AUTO_FREE(json) json_object *line = json_tokener_parse(text);
        const char *problem = NULL;

        if (!json_object_is_type(line, json_type_object))
            problem = "it is not a JSON object of at most 16 KiB";
        else if (*number == 1)
            problem = read_head(line, state, &n_lines);
        else if (json_text(line, "guest")[0])
            problem = read_guest(line, state);
        else if (json_bytes(line, "room_bytes"))
            problem = read_room(line, &state->rooms);
        if (problem)
            return problem;
    }
    return *number <= n_lines ? "the file ends too soon" : NULL;
}

const char *state_file_read(FILE *file, struct saved_state *ret, unsigned *ret_line)
{
    const char *problem = read_lines(file, ret, ret_line);

    if (problem)
        saved_state_clear(ret);
    return problem;
}
