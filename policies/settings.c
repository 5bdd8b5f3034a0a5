#include "policies/settings.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "common/address.h"
#include "common/numbers.h"
#include "common/spelling.h"
#include "common/units.h"
#include "common/util.h"
#include "policies/policy.h"

/* As in Proxmox VE. ESX's levels are in the same ratio as its own. */
static const double NORMAL_SHARES = 1000;

enum { METRICS_PORT = 9747 };

#define COMPLAIN(why, ...) (snprintf((why)->text, sizeof(why)->text, __VA_ARGS__), false)
#define SPELL(setting, ...) snprintf((setting)->text, sizeof(setting)->text, __VA_ARGS__)

struct key;

/* Each reader complains in words that can follow the quoted text. */
typedef bool reader(const struct key *key, const char *text, struct setting *ret,
                    struct complaint *why);

struct key {
    const char *name;
    reader *read;
    const char *default_text;
    double least;
    double most;
};

static bool passes(const char *problem, struct complaint *why)
{
    return !problem || COMPLAIN(why, "%s", problem);
}

static bool read_percent(const struct key *key, const char *text, struct setting *ret,
                         struct complaint *why)
{
    if (!passes(percent_parse(text, &ret->number), why))
        return false;

    SPELL(ret, "%g%%", 100 * ret->number);
    return ret->number <= key->most || COMPLAIN(why, "is above %g%%", 100 * key->most);
}

static bool read_size(const struct key *key, const char *text, struct setting *ret,
                      struct complaint *why)
{
    uint64_t bytes = 0;

    ret->is_share = strchr(text, '%');
    if (ret->is_share && !read_percent(key, text, ret, why))
        return false;
    if (!ret->is_share && strcmp(text, "0") != 0 && !passes(size_parse(text, &bytes), why))
        return false;

    if (!ret->is_share) {
        ret->number = (double)bytes;
        if (bytes % MIB == 0 && bytes > 0 && bytes % GIB != 0)
            SPELL(ret, "%.0f MiB", ret->number / MIB);
        else
            SPELL(ret, "%s", SIZE_TEXT(bytes));
    }
    return (ret->is_share ? ret->number * TIB : ret->number) >= key->least ||
           COMPLAIN(why, "is too small for any guest");
}

static bool read_size_or_auto(const struct key *key, const char *text, struct setting *ret,
                              struct complaint *why)
{
    ret->number = NAN;
    SPELL(ret, "auto");
    return strcasecmp(text, "auto") == 0 || read_size(key, text, ret, why);
}

/* Without its sign, a number above 1 is a percentage. Any other is a fraction, unless that is more
 * than @surely: a max_slowdown of 0.5 makes sense both ways, and one of them would hurt. */
static bool read_bare_share(const struct key *key, const char *text, double surely,
                            struct setting *ret, struct complaint *why)
{
    const char *end = text;
    char percent[32];
    double number;

    if (!number_read(&end, &number, &(bool){false}) || *end)
        return read_percent(key, text, ret, why);
    if (number > surely && number <= 1)
        return COMPLAIN(why, "needs a percent sign: write %g%%, or %g%%", number,
                        100 * fmin(number, key->most));

    snprintf(percent, sizeof percent, "%.4f%%", fmin(number > 1 ? number : 100 * number, 1e6));
    return read_percent(key, percent, ret, why);
}

static bool read_share(const struct key *key, const char *text, struct setting *ret,
                       struct complaint *why)
{
    return read_bare_share(key, text, key->most, ret, why);
}

static bool read_slowdown(const struct key *key, const char *text, struct setting *ret,
                          struct complaint *why)
{
    return read_bare_share(key, text, 0.099, ret, why);
}

static bool read_integer(const struct key *key, const char *text, struct setting *ret,
                         struct complaint *why)
{
    if (!passes(integer_parse(text, &ret->number), why))
        return false;

    SPELL(ret, "%.0f", fmin(ret->number, 1e9) + 0.0);
    return (ret->number >= key->least && ret->number <= key->most) ||
           COMPLAIN(why, "is not from %.0f to %.0f", key->least, key->most);
}

static bool read_choice(const char *const *names, size_t n_names, const char *text,
                        struct setting *ret, struct complaint *why)
{
    char hint[128];

    for (size_t i = 0; i < n_names; i++) {
        if (strcasecmp(text, names[i]) == 0) {
            ret->number = (double)i;
            SPELL(ret, "%s", names[i]);
            return true;
        }
    }
    return COMPLAIN(why, "is not known: %s",
                    spelling_suggest(hint, sizeof hint, text, names, n_names));
}

static bool read_shares(const struct key *key, const char *text, struct setting *ret,
                        struct complaint *why)
{
    static const char *const LEVELS[] = {"low", "normal", "high"};

    if (strcmp(text, "0") == 0)
        return COMPLAIN(why, "would starve it: to leave a guest alone, set managed to no");
    if (!isalpha((unsigned char)text[0]))
        return read_integer(key, text, ret, why);
    if (!read_choice(LEVELS, ARRAY_SIZE(LEVELS), text, ret, why))
        return false;

    ret->number = NORMAL_SHARES * exp2(ret->number - 1);
    SPELL(ret, "%.0f", ret->number);
    return true;
}

static bool read_yes_or_no(const struct key *key, const char *text, struct setting *ret,
                           struct complaint *why)
{
    bool is_yes;

    if (!passes(truth_parse(text, &is_yes), why))
        return false;

    ret->number = is_yes;
    SPELL(ret, "%s", is_yes ? "yes" : "no");
    return true;
}

static bool read_goal(const struct key *key, const char *text, struct setting *ret,
                      struct complaint *why)
{
    return read_choice(GOAL_NAMES, N_GOALS, text, ret, why);
}

static bool read_policy(const struct key *key, const char *text, struct setting *ret,
                        struct complaint *why)
{
    const char *names[N_POLICIES];
    char name[ATTRIBUTE_BYTES];

    for (size_t i = 0; i < N_POLICIES; i++)
        names[i] = POLICIES[i]->name;
    spelling_join_words(name, sizeof name, text, '-');
    return read_choice(names, N_POLICIES, name, ret, why);
}

static bool read_duration(const struct key *key, const char *text, struct setting *ret,
                          struct complaint *why)
{
    if (!passes(duration_parse(text, &ret->number), why))
        return false;

    if (isinf(ret->number))
        SPELL(ret, "forever");
    else if (ret->number >= 60)
        SPELL(ret, "%g min", ret->number / 60);
    else
        SPELL(ret, "%g s", ret->number);
    return true;
}

static bool read_name(const struct key *key, const char *text, struct setting *ret,
                      struct complaint *why)
{
    ret->number = strcasecmp(text, "auto") == 0 ? NAN : 0;
    return SPELL(ret, "%s", text) < ATTRIBUTE_BYTES || COMPLAIN(why, "is too long");
}

static bool read_address(const struct key *key, const char *text, struct setting *ret,
                         struct complaint *why)
{
    union address address;
    bool is_yes;
    bool is_truth = !truth_parse(text, &is_yes);

    SPELL(ret, "no");
    if (is_truth && !is_yes)
        return true;
    if (!passes(address_parse(is_truth ? "localhost" : text, METRICS_PORT, &address), why))
        return false;

    ret->number = 1;
    address_format(&address, ret->text, sizeof ret->text);
    return true;
}

static const struct key KEYS[N_SETTINGS] = {
    [SETTING_MIN] = {"min", read_size, "0", 0, 1},
    [SETTING_MAX] = {"max", read_size, "100%", MIB, 1},
    [SETTING_NICE] = {"nice", read_integer, "0", -20, 19},
    [SETTING_SHARES] = {"shares", read_shares, "normal", 1, 1e6},
    [SETTING_MAX_SLOWDOWN] = {"max_slowdown", read_slowdown, "2%", 0, 1},
    [SETTING_MANAGED] = {"managed", read_yes_or_no, "yes", 0, 0},
    [SETTING_BACKSTOP] = {"backstop", read_yes_or_no, "no", 0, 0},

    [SETTING_POOL] = {"pool", read_size_or_auto, "auto", MIB, 4},
    [SETTING_RESERVE] = {"reserve", read_size_or_auto, "auto", 0, 0.9},
    [SETTING_SURGE_RESERVE] = {"surge_reserve", read_size_or_auto, "auto", 0, 0.5},
    [SETTING_GOAL] = {"goal", read_goal, "performance", 0, 0},
    [SETTING_MOVE_RATE] = {"move_rate", read_size, "256M", 2 * MIB, 1},
    [SETTING_POLICY] = {"policy", read_policy, "utility", 0, 0},
    [SETTING_IDLE_TAX] = {"idle_tax", read_share, "75%", 0, 0.99},
    [SETTING_SHARE_GUARANTEE] = {"share_guarantee", read_share, "90%", 0, 1},
    [SETTING_SELF_PAGING_BIAS] = {"self_paging_bias", read_integer, "0", 0, 39},
    [SETTING_MANUAL_HOLD] = {"manual_hold", read_duration, "1h", 0, 0},
    [SETTING_SOCKET_GROUP] = {"socket_group", read_name, "auto", 0, 0},
    [SETTING_DRY_RUN] = {"dry_run", read_yes_or_no, "no", 0, 0},
    [SETTING_METRICS] = {"metrics", read_address, "no", 0, 0},
};

const char *setting_name(enum setting_key key)
{
    return KEYS[key].name;
}

int setting_find(enum setting_scope scope, const char *name, struct complaint *why)
{
    const char *names[N_SETTINGS];
    size_t n_names = 0;
    char typed[ATTRIBUTE_BYTES];
    char hint[160];

    spelling_join_words(typed, sizeof typed, name, '_');
    for (int key = 0; key < N_SETTINGS; key++) {
        bool is_in_scope = setting_scope(key) == scope;

        if (strcasecmp(typed, KEYS[key].name) == 0) {
            snprintf(why->text, sizeof why->text, "%s is a key of %s", KEYS[key].name,
                     scope == SCOPE_HOST ? "guests: put it under [guest *]"
                                         : "the host: put it under [host] in the configuration");
            return is_in_scope ? key : -ENOENT;
        }
        if (is_in_scope)
            names[n_names++] = KEYS[key].name;
    }

    snprintf(why->text, sizeof why->text, "there is no key '%.60s': %s", name,
             spelling_suggest(hint, sizeof hint, typed, names, n_names));
    return -ENOENT;
}

bool settings_set(struct settings *settings, enum setting_key key, const char *text,
                  struct setting_source source, struct complaint *why)
{
    struct setting setting = {.source = source};
    struct complaint fault;
    AUTO_FREE(memory) char *trimmed = strdup(skip_spaces(text));
    if (!trimmed)
        return COMPLAIN(why, "out of memory");

    for (size_t end = strlen(trimmed); end > 0 && isspace((unsigned char)trimmed[end - 1]);)
        trimmed[--end] = '\0';
    if (!trimmed[0])
        return COMPLAIN(why, "%s has no value", KEYS[key].name);
    if (!KEYS[key].read(&KEYS[key], trimmed, &setting, &fault))
        return COMPLAIN(why, "%s: '%.60s' %.200s", KEYS[key].name, trimmed, fault.text);

    settings->of[key] = setting;
    return true;
}

static bool take_attribute(struct settings *settings, const struct attribute *item,
                           struct complaint *why)
{
    int key = setting_find(SCOPE_GUEST, item->key, why);
    if (key < 0)
        return false;
    if (settings->of[key].source.name)
        return COMPLAIN(why, "%s is given twice", KEYS[key].name);
    return settings_set(settings, (enum setting_key)key, item->value,
                        (struct setting_source){"metadata", 0}, why);
}

bool settings_from_attributes(struct settings *settings, const struct attributes *attributes,
                              uint64_t ram_bytes, struct complaint *why)
{
    bool is_sound = passes(attributes->problem[0] ? attributes->problem : NULL, why);
    struct complaint later;

    *settings = (struct settings){0};
    for (size_t i = 0; i < attributes->n; i++)
        is_sound &= take_attribute(settings, &attributes->items[i], is_sound ? why : &later);
    return is_sound && settings_check(settings, ram_bytes, why);
}

void settings_defaults(struct settings *ret)
{
    for (int key = 0; key < N_SETTINGS; key++)
        settings_set(ret, key, KEYS[key].default_text, (struct setting_source){"default", 0},
                     &(struct complaint){0});
}

void settings_overlay(struct settings *settings, const struct settings *over)
{
    for (int key = 0; key < N_SETTINGS; key++)
        if (over->of[key].source.name)
            settings->of[key] = over->of[key];
}

uint64_t setting_bytes(const struct setting *setting, uint64_t whole_bytes)
{
    if (isnan(setting->number))
        return 0;
    return setting->is_share ? scale_u64(whole_bytes, setting->number) : (uint64_t)setting->number;
}

/* A min above all of a guest's memory just means all of it, as under a glob it must. */
bool settings_check(const struct settings *settings, uint64_t ram_bytes, struct complaint *why)
{
    const struct setting *min = &settings->of[SETTING_MIN];
    const struct setting *max = &settings->of[SETTING_MAX];
    uint64_t whole = ram_bytes ?: SIZE_LIMIT;

    if (!min->source.name || !max->source.name || (!ram_bytes && min->is_share != max->is_share) ||
        (max->is_share && max->number == 1))
        return true;
    return setting_bytes(min, whole) <= setting_bytes(max, whole) ||
           COMPLAIN(why, "min (%s) is above max (%s)", min->text, max->text);
}

double settings_weight(const struct settings *settings)
{
    return settings->of[SETTING_SHARES].number / NORMAL_SHARES *
           pow(WEIGHT_PER_NICE, -settings->of[SETTING_NICE].number);
}
