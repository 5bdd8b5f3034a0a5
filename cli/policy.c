/* aerostat policy get, set and unset. */
#include <string.h>

#include "cli/client.h"
#include "cli/terminal.h"
#include "common/spelling.h"
#include "common/units.h"
#include "policies/settings.h"

static void print_setting(const char *key, json_object *setting)
{
    char value[TEXT_MAX + 32];

    if (strchr(json_text(setting, "value"), '%') && json_object_object_get(setting, "bytes"))
        snprintf(value, sizeof value, "%s (%s)", TEXT_AT(setting, "value"),
                 SIZE_TEXT(json_bytes(setting, "bytes")));
    else
        snprintf(value, sizeof value, "%s", TEXT_AT(setting, "value"));

    printf("%-16s  %-16s  %s", key, value, TEXT_AT(setting, "source"));
    if (json_bytes(setting, "line"))
        printf(":%.0f", json_number(setting, "line"));
    putchar('\n');
}

static void print_settings(json_object *reply)
{
    json_object *settings = json_object_object_get(reply, "settings");

    printf("%-16s  %-16s  %s\n", "KEY", "VALUE", "FROM");
    for (enum setting_key key = 0; key < N_SETTINGS; key++)
        if (json_object_object_get(settings, setting_name(key)))
            print_setting(setting_name(key), json_object_object_get(settings, setting_name(key)));
    if (json_text(reply, "problem")[0])
        printf("\nProblem: %s\n", TEXT_AT(reply, "problem"));
}

/* Takes "nice=5" and "nice 5". The daemon checks again, and against the guest's other keys. */
static int read_changes(const char *const *words, json_object *set)
{
    struct settings settings = {0};
    struct complaint why;

    while (*words) {
        size_t length = strcspn(*words, "=");
        AUTO_FREE(memory) char *name = strndup(*words, length);
        const char *value = (*words)[length] ? *words + length + 1 : *++words;

        int key = setting_find(SCOPE_GUEST, name ?: "", &why);
        if (key < 0 || !settings_set(&settings, (enum setting_key)key, value ?: "",
                                     (struct setting_source){"", 0}, &why))
            return log_error(EXIT_USAGE, "%s", why.text);
        if (json_object_object_get(set, setting_name((enum setting_key)key)))
            return log_error(EXIT_USAGE, "%s is given twice", name);

        json_add_text(set, setting_name((enum setting_key)key), value);
        words++;
    }
    return settings_check(&settings, 0, &why) ? 0 : log_error(EXIT_USAGE, "%s", why.text);
}

static int set(const struct invocation *invocation)
{
    if (invocation->n_words < 3)
        return log_error(EXIT_USAGE, "use 'aerostat policy set VM KEY=VALUE...', as in nice=-5");

    AUTO_FREE(json) json_object *request = client_request("policy-edit", invocation->words[1]);
    json_object *changes = json_object_new_object();

    json_object_object_add(request, "set", changes);
    return read_changes(invocation->words + 2, changes)
               ?: client_run(invocation, STEAL(request), print_settings);
}

static int unset(const struct invocation *invocation)
{
    if (invocation->n_words < 2)
        return log_error(EXIT_USAGE, "a guest is needed: use 'aerostat policy unset VM [KEY...]'");

    json_object *request = client_request("policy-edit", invocation->words[1]);
    json_object *keys = json_object_new_array();

    for (const char *const *word = invocation->words + 2; *word; word++)
        json_object_array_add(keys, json_object_new_string(*word));
    json_object_object_add(request, "unset", keys);
    return client_run(invocation, request, print_settings);
}

static int get(const struct invocation *invocation)
{
    if (invocation->n_words > 2)
        return log_error(EXIT_USAGE, "unexpected argument '%s': use 'aerostat policy get [VM]'",
                         invocation->words[2]);
    return client_run(invocation, client_request("policy-get", invocation->words[1]),
                      print_settings);
}

int run_policy(const struct invocation *invocation)
{
    static const char *const VERBS[] = {"get", "set", "unset"};
    static command_runner *const RUNNERS[] = {get, set, unset};
    char hint[64];

    for (size_t i = 0; i < ARRAY_SIZE(VERBS); i++)
        if (strcmp(invocation->words[0], VERBS[i]) == 0)
            return RUNNERS[i](invocation);
    return log_error(
        EXIT_USAGE, "unknown command 'policy %s': %s", invocation->words[0],
        spelling_suggest(hint, sizeof hint, invocation->words[0], VERBS, ARRAY_SIZE(VERBS)));
}
