#include "guest-agent/config.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <math.h>
#include <string.h>

#include "common/config_text.h"
#include "common/numbers.h"
#include "common/quantity.h"
#include "common/spelling.h"
#include "common/text.h"
#include "common/units.h"
#include "guest-agent/users.h"

static const char *const TYPES[N_ACTION_TYPES] = {"command", "redis", "jvm"};

/* Each of the agent's own keys has a section to itself. */
static const char *const SECTIONS[] = {
    [KEY_RECLAIM] = "memnice", [KEY_READ_BACK] = "cache", [KEY_TYPE] = "action"};

struct key;

/* Each finds the text in @value, and returns NULL or words that can follow it. */
typedef const char *value_reader(const struct key *key, struct agent_value *value);

struct key {
    const char *name;
    value_reader *read;
    /* For each type of action: NULL if it has no such key, and "" if that has no default. */
    const char *defaults[N_ACTION_TYPES];
    double least;
    double most;
    const char *range;
};

#define SPELL(value, ...) snprintf((value)->text, sizeof(value)->text, __VA_ARGS__)

static const char *in_range(const struct key *key, const struct agent_value *value)
{
    return value->number >= key->least && value->number <= key->most ? NULL : key->range;
}

static const char *read_truth(const struct key *key, struct agent_value *value)
{
    bool is_yes;
    const char *problem = truth_parse(value->text, &is_yes);

    value->number = is_yes;
    SPELL(value, "%s", is_yes ? "yes" : "no");
    return problem;
}

static const char *read_type(const struct key *key, struct agent_value *value)
{
    for (size_t i = 0; i < N_ACTION_TYPES; i++) {
        if (strcasecmp(value->text, TYPES[i]) == 0) {
            value->number = (double)i;
            SPELL(value, "%s", TYPES[i]);
            return NULL;
        }
    }
    return "is not known: use command, redis or jvm";
}

static const char *read_user(const struct key *key, struct agent_value *value)
{
    return users_find(value->text, &(struct user){0})
               ? NULL
               : "is not in /etc/passwd: name a user that is, or give UID:GID";
}

static const char *read_time(const struct key *key, struct agent_value *value)
{
    const char *problem = duration_parse(value->text, &value->number);
    if (problem && !quantity_parse(value->text, "s", &value->number))
        return problem;

    if (isinf(value->number))
        SPELL(value, "forever");
    else if (value->number >= 60)
        SPELL(value, "%g min", value->number / 60);
    else if (value->number >= 1)
        SPELL(value, "%g s", value->number);
    else
        SPELL(value, "%g ms", 1e3 * value->number);
    return in_range(key, value);
}

static const char *read_number(const struct key *key, struct agent_value *value)
{
    const char *problem = integer_parse(value->text, &value->number) ?: in_range(key, value);

    SPELL(value, "%.0f", problem ? 0 : value->number);
    return problem;
}

static const char *read_share(const struct key *key, struct agent_value *value)
{
    const char *problem = percent_parse(value->text, &value->number) ?: in_range(key, value);

    SPELL(value, "%g%%", 100 * value->number);
    return problem;
}

static const char *read_path(const struct key *key, struct agent_value *value)
{
    if (value->text[0] != '/')
        return "is not a whole path, which begins with /";
    return (double)strlen(value->text) > key->most ? "is too long" : NULL;
}

static const char *read_name(const struct key *key, struct agent_value *value)
{
    return value->text[0] && strlen(value->text) <= 15 && !strchr(value->text, '/')
               ? NULL
               : "is not a name as ps -o comm shows it, which has up to 15 bytes";
}

static const char *read_command(const struct key *key, struct agent_value *value)
{
    struct agent_value copy = *value;
    char *words[MOST_WORDS];

    const char *problem = config_text_split(copy.text, words, ARRAY_SIZE(words));
    if (problem)
        return problem;

    /* Quotes around the whole, as other values can have them. */
    if (words[0] && !words[1] && strchr(words[0], ' ') && access(words[0], F_OK) < 0) {
        SPELL(value, "%s", words[0]);
        copy = *value;
        problem = config_text_split(copy.text, words, ARRAY_SIZE(words));
    }
    if (problem)
        return problem;
    return words[0] && words[0][0] == '/' ? NULL : "does not begin with a program's whole path";
}

static const struct key KEYS[N_AGENT_KEYS] = {
    [KEY_RECLAIM] = {"reclaim", read_truth, {NULL}, 0, 0, NULL},
    [KEY_READ_BACK] = {"read_back", read_truth, {NULL}, 0, 0, NULL},
    [KEY_TYPE] = {"type", read_type, {"command", "", ""}, 0, 0, NULL},
    [KEY_USER] = {"user", read_user, {"", "", ""}, 0, 0, NULL},
    [KEY_BELOW] =
        {"below", read_time, {"10min", "30min", "10min"}, 2, 3600, "is not from 2 s to 1 h"},
    [KEY_EVERY] = {"every", read_time, {"forever", "0.2s", "2s"}, 0.1, INFINITY, "is under 0.1 s"},
    [KEY_TIMEOUT] =
        {"timeout", read_time, {"10s", "5s", "60s"}, 0.1, 3600, "is not from 0.1 s to 1 h"},
    [KEY_RUN] = {"run", read_command, {""}, 0, 0, NULL},
    [KEY_UNDO] = {"undo", read_command, {""}, 0, 0, NULL},
    [KEY_PROCESS] = {"process", read_name, {"", NULL, "java"}, 0, 0, NULL},
    [KEY_SOCKET] = {"socket", read_path, {NULL, ""}, 0, 107, NULL},
    [KEY_PORT] = {"port", read_number, {NULL, "6379"}, 1, 65535, "is not from 1 to 65535"},
    [KEY_PASSWORD_FILE] = {"password_file", read_path, {NULL, ""}, 0, VALUE_BYTES, NULL},
    [KEY_LEAST] = {"least", read_share, {NULL, "10%"}, 0.01, 1, "is not from 1% to 100%"},
    [KEY_MISS_COST] = {"miss_cost", read_time, {NULL, "1ms"}, 0, 60, "is above a minute"},
};

struct reading {
    struct config_reader reader;
    struct agent_config *config;
    struct agent_section *section;
    /* In SECTIONS. */
    size_t kind;
    unsigned title_line;
    char path[PATH_MAX];
};

static const char *begin_file(struct config_reader *reader, const char *path)
{
    struct reading *reading = (struct reading *)reader;

    reading->config->n_files++;
    snprintf(reading->path, sizeof reading->path, "%s", path);
    return reading->path;
}

/* It names a file, and a later section of that name goes on with the first. */
static int begin_action(struct reading *reading, const char *name)
{
    struct agent_config *config = reading->config;
    struct agent_section *action = config->actions;
    size_t length = 0;

    while (isalnum((unsigned char)name[length]) ||
           (length > 0 && name[length] && strchr("-_.", name[length])))
        length++;
    if (length == 0 || name[length] || length >= sizeof action->name)
        return config_fail(&reading->reader,
                           "[action] needs a name of up to %zu letters, digits, - _ and .",
                           sizeof action->name - 1);

    while (action < config->actions + config->n_actions && strcasecmp(action->name, name) != 0)
        action++;
    if (action == config->actions + MOST_ACTIONS)
        return config_fail(&reading->reader, "there are more than %d actions", MOST_ACTIONS);
    if (action == config->actions + config->n_actions)
        memcpy(config->actions[config->n_actions++].name, name, length + 1);
    reading->section = action;
    return 0;
}

static int begin_section(struct config_reader *reader, const char *kind, char *name)
{
    struct reading *reading = (struct reading *)reader;
    char hint[64];

    reading->title_line = reader->line;
    if (strcasecmp(kind, "host") == 0 || strcasecmp(kind, "guest") == 0)
        return config_fail(reader, "[%s] belongs in aerostat.conf, on the host", kind);

    for (reading->kind = 0; reading->kind < ARRAY_SIZE(SECTIONS); reading->kind++)
        if (strcasecmp(kind, SECTIONS[reading->kind]) == 0)
            break;
    if (reading->kind == ARRAY_SIZE(SECTIONS))
        return config_fail(
            reader, "there is no section '%.60s': %s", kind,
            spelling_suggest(hint, sizeof hint, kind, SECTIONS, ARRAY_SIZE(SECTIONS)));
    if (reading->kind == KEY_TYPE)
        return begin_action(reading, name ? config_text_unquote(name) : "");

    reading->section = &reading->config->own;
    return name ? config_fail(reader, "[%s] takes no name", SECTIONS[reading->kind]) : 0;
}

static int find_key(struct reading *reading, const char *name)
{
    const char *names[N_AGENT_KEYS];
    size_t n = 0;
    char typed[64];
    char hint[160];

    spelling_join_words(typed, sizeof typed, name, '_');
    for (int key = 0; key < N_AGENT_KEYS; key++) {
        size_t kind = min_u64((size_t)key, KEY_TYPE);
        bool belongs = kind == reading->kind;

        if (strcasecmp(typed, KEYS[key].name) == 0)
            return belongs
                       ? key
                       : config_fail(&reading->reader, "%s belongs under [%s%s]", KEYS[key].name,
                                     SECTIONS[kind], kind == KEY_TYPE ? " NAME" : "");
        if (belongs)
            names[n++] = KEYS[key].name;
    }
    return config_fail(&reading->reader, "there is no key '%.60s': %s", name,
                       spelling_suggest(hint, sizeof hint, typed, names, n));
}

static int take_key(struct config_reader *reader, const char *name, char *text)
{
    struct reading *reading = (struct reading *)reader;
    struct agent_value value = {.file = reading->config->n_files, .line = reader->line};
    int index = find_key(reading, name);
    if (index < 0)
        return index;

    const struct key *key = &KEYS[index];
    text = key->read == read_command ? text : config_text_unquote(text);
    const char *problem = (size_t)SPELL(&value, "%s", text) >= sizeof value.text
                              ? "is too long"
                              : key->read(key, &value);
    if (problem)
        return config_fail(reader, "%s: '%.100s' %s", key->name, text, problem);

    struct agent_value earlier = EXCHANGE(reading->section->of[index], value);
    if (earlier.file == value.file && strcmp(earlier.text, value.text) != 0)
        return config_fail(reader, "%s is already %s, on line %u: remove one of the two", key->name,
                           earlier.text, earlier.line);
    return 0;
}

static int end_section(struct config_reader *reader)
{
    struct reading *reading = (struct reading *)reader;
    const struct agent_section *action = STEAL(reading->section);
    if (!action || action == &reading->config->own)
        return 0;

    size_t type = (size_t)action->of[KEY_TYPE].number;
    unsigned line = EXCHANGE(reader->line, reading->title_line);

    for (size_t key = 0; key < N_AGENT_KEYS; key++)
        if (action->of[key].file && !KEYS[key].defaults[type])
            return config_fail(reader, "[action %s] is of type %s, which has no %s", action->name,
                               TYPES[type], KEYS[key].name);
    if (type == ACTION_COMMAND && !action->of[KEY_RUN].file)
        return config_fail(reader, "[action %s] needs a command to run, or a type: redis or jvm",
                           action->name);
    if (!action->of[KEY_USER].file)
        return config_fail(reader, "[action %s] needs a user to run as", action->name);
    if (action->of[KEY_SOCKET].file && action->of[KEY_PORT].file)
        return config_fail(reader, "[action %s] has a socket and a port: remove one", action->name);

    reader->line = line;
    return 0;
}

static void add_defaults(struct agent_section *action)
{
    for (size_t key = 0; key < N_AGENT_KEYS; key++) {
        const char *text = KEYS[key].defaults[(size_t)action->of[KEY_TYPE].number];
        struct agent_value *value = &action->of[key];

        if (!value->file && text && text[0] && (key != KEY_PORT || !action->of[KEY_SOCKET].file)) {
            SPELL(value, "%s", text);
            KEYS[key].read(&KEYS[key], value);
        }
    }
}

int agent_config_load(const char *path, bool must_exist, struct agent_config *ret,
                      struct config_error *error)
{
    struct reading reading = {
        {begin_section, take_key, end_section, begin_file, "[memnice], [cache] or [action NAME]",
         .error = error},
        .config = ret,
    };

    ret->own.of[KEY_READ_BACK].number = 1;

    int r = config_files_read(&reading.reader, path, must_exist);
    for (size_t i = 0; i < ret->n_actions && r == 0; i++)
        add_defaults(&ret->actions[i]);
    return r;
}

static void print_value(const struct key *key, struct agent_value value)
{
    char *words[MOST_WORDS] = {value.text};
    char printable[4 * VALUE_BYTES];

    if (key->read == read_command)
        config_text_split(value.text, words, ARRAY_SIZE(words));

    printf("%s =", key->name);
    for (char **word = words; *word; word++) {
        bool is_plain = **word && !strpbrk(*word, key->read == read_command ? " #;'\"|&<>`" : "#;");
        const char *quote = is_plain ? "" : strchr(*word, '"') ? "'" : "\"";

        printf(" %s%s%s", quote, text_printable(printable, sizeof printable, *word), quote);
    }
    putchar('\n');
}

void agent_config_print(const struct agent_config *config)
{
    for (size_t key = 0; key < KEY_TYPE; key++)
        printf("%s[%s]\n%s = %s\n", key ? "\n" : "", SECTIONS[key], KEYS[key].name,
               config->own.of[key].number ? "yes" : "no");
    for (size_t i = 0; i < config->n_actions; i++) {
        printf("\n[action %s]\n", config->actions[i].name);
        for (size_t key = 0; key < N_AGENT_KEYS; key++)
            if (config->actions[i].of[key].text[0])
                print_value(&KEYS[key], config->actions[i].of[key]);
    }
}
