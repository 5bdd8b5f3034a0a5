#include "hostd/config.h"

#include <errno.h>
#include <fnmatch.h>
#include <grp.h>
#include <math.h>
#include <string.h>

#include "common/config_text.h"
#include "common/spelling.h"
#include "common/text.h"

struct section {
    /* A guest's name, its UUID or a glob. NULL for [host]. */
    char *pattern;
    struct settings settings;
};

struct config {
    char **files;
    size_t n_files;
    struct section *sections;
    size_t n_sections;
    struct domain_map domains;
};

struct reading {
    struct config_reader reader;
    struct config *config;
    struct section *section;
    /* The line of the [domain NAME] that it is in, or 0. */
    unsigned domain_line;
};

#define fail(reading, ...) config_fail(&(reading)->reader, __VA_ARGS__)

static bool is_same_pattern(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static int add_section(struct reading *reading, const char *pattern)
{
    struct config *config = reading->config;
    struct section *sections =
        reallocarray(config->sections, config->n_sections + 1, sizeof *sections);
    if (!sections)
        return fail(reading, "out of memory");

    config->sections = sections;
    reading->section = &sections[config->n_sections++];
    *reading->section = (struct section){.pattern = pattern ? strdup(pattern) : NULL};
    return pattern && !reading->section->pattern ? fail(reading, "out of memory") : 0;
}

static int end_domain(struct config_reader *reader)
{
    struct reading *reading = (struct reading *)reader;
    const struct domain_map *map = &reading->config->domains;
    unsigned line = EXCHANGE(reading->domain_line, 0);

    if (line == 0 || map->domains[map->n - 1].n_ranges > 0)
        return 0;

    reader->line = line;
    return fail(reading, "[domain %s] needs a range, such as 4G-36G",
                map->domains[map->n - 1].name);
}

static int begin_domain(struct reading *reading, char *name)
{
    struct problem why = {0};

    if (domain_map_begin(&reading->config->domains, name ? config_text_unquote(name) : "", &why) <
        0)
        return fail(reading, "%s", why.text);
    reading->domain_line = reading->reader.line;
    return 0;
}

static int begin_section(struct config_reader *reader, const char *kind, char *pattern)
{
    static const char *const KINDS[] = {"host", "guest", "domain"};
    struct reading *reading = (struct reading *)reader;
    char hint[64];

    if (strcasecmp(kind, "host") == 0)
        return pattern ? fail(reading, "[host] takes no name") : add_section(reading, NULL);
    if (strcasecmp(kind, "domain") == 0)
        return begin_domain(reading, pattern);
    if (strcasecmp(kind, "guest") != 0)
        return fail(reading, "there is no section '%.60s': %s", kind,
                    spelling_suggest(hint, sizeof hint, kind, KINDS, ARRAY_SIZE(KINDS)));

    if (pattern && !strchr("\"'", pattern[0]) && strpbrk(pattern, ",#;"))
        return fail(reading, "a section takes one name or glob, in quotes if it has , # or ;");
    pattern = pattern ? config_text_unquote(pattern) : NULL;
    if (!pattern || !pattern[0])
        return fail(reading, "[guest] needs a name, or * for all");
    if (!text_is_utf8(pattern))
        return fail(reading, "the guest's name is not UTF-8: save the file as UTF-8");
    return add_section(reading, pattern);
}

/* Within a file a repeat may be an oversight, and there is no telling which value was meant. */
static const struct setting *earlier_setting(const struct reading *reading, int key)
{
    for (const struct section *section = reading->config->sections; section <= reading->section;
         section++)
        if (is_same_pattern(section->pattern, reading->section->pattern) &&
            section->settings.of[key].source.name == reading->reader.path)
            return &section->settings.of[key];
    return NULL;
}

static int take_key(struct config_reader *reader, const char *name, char *value)
{
    struct reading *reading = (struct reading *)reader;
    struct setting_source place = {reader->path, reader->line};
    struct section *section = reading->section;
    struct problem problem = {0};
    struct complaint why;

    config_text_plain_signs(value);
    value = config_text_unquote(value);
    if (reading->domain_line)
        return domain_map_set(&reading->config->domains, name, value, &problem) < 0
                   ? fail(reading, "%s", problem.text)
                   : 0;

    int key = setting_find(section->pattern ? SCOPE_GUEST : SCOPE_HOST, name, &why);
    if (key < 0)
        return fail(reading, "%s", why.text);

    struct setting earlier = *(earlier_setting(reading, key) ?: &(struct setting){0});
    const struct setting *setting = &section->settings.of[key];

    if (!settings_set(&section->settings, (enum setting_key)key, value, place, &why) ||
        !settings_check(&section->settings, 0, &why))
        return fail(reading, "%s", why.text);
    if (earlier.source.name &&
        (strcmp(earlier.text, setting->text) != 0 || fabs(earlier.number - setting->number) > 0))
        return fail(reading, "%s is already %s, on line %u: remove one of the two",
                    setting_name((enum setting_key)key), earlier.text, earlier.source.line);
    if (key == SETTING_SOCKET_GROUP && !isnan(setting->number) && !getgrnam(setting->text))
        return fail(reading, "socket_group: there is no group '%s'", setting->text);
    return 0;
}

static const char *remember_file(struct config_reader *reader, const char *path)
{
    struct config *config = ((struct reading *)reader)->config;
    char **files = reallocarray(config->files, config->n_files + 1, sizeof *files);
    if (!files)
        return NULL;

    config->files = files;
    return files[config->n_files++] = strdup(path);
}

int config_load(const char *path, bool must_exist, struct config **ret, struct config_error *error)
{
    AUTO_FREE(config) struct config *config = calloc(1, sizeof *config);
    if (!config) {
        snprintf(error->text, sizeof error->text, "out of memory");
        return -ENOMEM;
    }

    struct reading reading = {
        {begin_section, take_key, end_domain, remember_file, "[host] or [guest NAME]",
         .error = error},
        .config = config,
    };
    int r = config_files_read(&reading.reader, path, must_exist);
    if (r == 0)
        *ret = STEAL(config);
    return r;
}

void config_free(struct config *config)
{
    for (size_t i = 0; i < config->n_files; i++)
        free(config->files[i]);
    for (size_t i = 0; i < config->n_sections; i++)
        free(config->sections[i].pattern);
    free(config->files);
    free(config->sections);
    free(config);
}

void config_host(const struct config *config, struct settings *ret)
{
    settings_defaults(ret);
    for (size_t i = 0; i < config->n_sections; i++)
        if (!config->sections[i].pattern)
            settings_overlay(ret, &config->sections[i].settings);
}

enum match { MATCH_NONE, MATCH_GLOB, MATCH_BUT_FOR_CASE, MATCH_EXACT };

static bool is_glob(const char *pattern)
{
    return strpbrk(pattern, "*?[");
}

static enum match match(const char *pattern, const char *name, const char *uuid)
{
    if (strcmp(pattern, name) == 0 || strcasecmp(pattern, uuid) == 0)
        return MATCH_EXACT;
    if (strcasecmp(pattern, name) == 0)
        return MATCH_BUT_FOR_CASE;
    return is_glob(pattern) && fnmatch(pattern, name, FNM_CASEFOLD) == 0 ? MATCH_GLOB : MATCH_NONE;
}

void config_guest(const struct config *config, const char *name, const char *uuid,
                  struct settings *ret)
{
    settings_defaults(ret);
    for (enum match kind = MATCH_GLOB; kind <= MATCH_EXACT; kind++)
        for (size_t i = 0; i < config->n_sections; i++)
            if (config->sections[i].pattern &&
                match(config->sections[i].pattern, name, uuid) == kind)
                settings_overlay(ret, &config->sections[i].settings);
}

const struct domain_map *config_domains(const struct config *config)
{
    return &config->domains;
}

void config_print(const struct config *config)
{
    char pattern[1024];

    for (size_t i = 0; i < config->n_sections; i++) {
        const struct section *section = &config->sections[i];

        printf("%s[%s%s]\n", i > 0 ? "\n" : "", section->pattern ? "guest " : "host",
               text_printable(pattern, sizeof pattern, section->pattern ?: ""));
        for (enum setting_key key = 0; key < N_SETTINGS; key++)
            if (section->settings.of[key].source.name)
                printf("%s = %s\n", setting_name(key), section->settings.of[key].text);
    }
    domain_map_print(&config->domains);
}

bool config_has_files(const struct config *config)
{
    return config->n_files > 0;
}
