#include "topology/part_text.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stddef.h>
#include <string.h>

#include <ini.h>

#include "common/numbers.h"
#include "common/quantity.h"
#include "common/spelling.h"

/* A device's current, or its power. */
struct draw {
    double amount;
    bool is_current;
};

struct written_state {
    struct draw draw, exit_draw;
    double exit_s, after_s;
};

/* The numbers as they are written. */
struct profile {
    struct dram_part part;
    struct problem *problem;
    char static_name[sizeof((struct dram_state){0}.name)];

    double devices, ranks_per_dimm, dimms_per_channel, volts, refresh_takes_s, refresh_every_s;
    struct draw read, write, refresh;
    struct written_state states[DRAM_MAX_STATES];
};

#define AT(field) offsetof(struct profile, field)

/* A draw has no unit here. A state's keys are those of the first. */
static const struct key {
    const char *section;
    const char *name;
    const char *unit;
    size_t offset;
} KEYS[] = {
    {"part", "devices", "", AT(devices)},
    {"part", "ranks_per_dimm", "", AT(ranks_per_dimm)},
    {"part", "supply", "V", AT(volts)},
    {"part", "access", "s", AT(part.access_s)},
    {"part", "bandwidth", "B/s", AT(part.bytes_per_s)},
    {"part", "read", NULL, AT(read)},
    {"part", "write", NULL, AT(write)},
    {"part", "refresh", NULL, AT(refresh)},
    {"part", "refresh_takes", "s", AT(refresh_takes_s)},
    {"part", "refresh_every", "s", AT(refresh_every_s)},
    {"state", "draw", NULL, AT(states[0].draw)},
    {"state", "exit", "s", AT(states[0].exit_s)},
    {"state", "exit_draw", NULL, AT(states[0].exit_draw)},
    {"state", "after", "s", AT(states[0].after_s)},
    {"buffer", "dimms_per_channel", "", AT(dimms_per_channel)},
    {"buffer", "idle", "W", AT(part.buffer.idle_watts)},
    {"buffer", "last_idle", "W", AT(part.buffer.last_idle_watts)},
    {"buffer", "local", "W", AT(part.buffer.local_watts)},
    {"buffer", "forwarding", "W", AT(part.buffer.forwarding_watts)},
    {"heat", "ambient", "C", AT(part.heat.ambient_c)},
    {"heat", "dram_to_air", "C/W", AT(part.heat.dram_to_air)},
    {"heat", "buffer_to_air", "C/W", AT(part.heat.buffer_to_air)},
    {"heat", "dram_to_buffer", "C/W", AT(part.heat.dram_to_buffer)},
    {"heat", "buffer_to_dram", "C/W", AT(part.heat.buffer_to_dram)},
    {"heat", "dram_time_constant", "s", AT(part.heat.dram_time_constant_s)},
    {"heat", "buffer_time_constant", "s", AT(part.heat.buffer_time_constant_s)},
};

static int find_key(const char *section, const char *name, struct problem *problem)
{
    const char *names[ARRAY_SIZE(KEYS)];
    size_t n = 0;
    char hint[200];

    for (size_t i = 0; i < ARRAY_SIZE(KEYS); i++) {
        if (strcasecmp(section, KEYS[i].section) != 0)
            continue;
        if (strcasecmp(name, KEYS[i].name) == 0)
            return (int)i;
        names[n++] = KEYS[i].name;
    }
    if (n == 0)
        return problem_fail(problem, "'%s' is in none of [part], [state NAME], [buffer] and [heat]",
                            name);
    return problem_fail(problem, "unknown key '%s': %s", name,
                        spelling_suggest(hint, sizeof hint, name, names, n));
}

static size_t state_named(const struct dram_part *part, const char *name)
{
    size_t i = 0;

    while (i < part->n_states && strcasecmp(part->states[i].name, name) != 0)
        i++;
    return i;
}

static bool is_plain(const char *name)
{
    while (isalnum((unsigned char)*name) || *name == '-' || *name == '_' || *name == ' ')
        name++;
    return !*name;
}

static int find_state(struct profile *profile, const char *name)
{
    struct dram_part *part = &profile->part;
    size_t i = state_named(part, name);

    if (i == DRAM_MAX_STATES)
        return problem_fail(profile->problem, "a part has at most %d states", DRAM_MAX_STATES);
    if (!name[0] || strlen(name) >= sizeof part->states[i].name || !is_plain(name))
        return problem_fail(profile->problem,
                            "a state needs a short, plain name, as in [state nap]");

    if (i == part->n_states) {
        snprintf(part->states[part->n_states++].name, sizeof part->states[i].name, "%s", name);
        profile->states[i].after_s = NAN;
    }
    return (int)i;
}

static int set_number(const struct key *key, const char *value, void *field,
                      struct problem *problem)
{
    struct draw *draw = field;

    if (key->unit && quantity_parse(value, key->unit, field))
        return 0;
    if (key->unit)
        return problem_fail(problem, "%s: '%s' is not a number%s%s", key->name, value,
                            key->unit[0] ? " of " : "", key->unit);

    draw->is_current = quantity_parse(value, "A", &draw->amount);
    if (draw->is_current || quantity_parse(value, "W", &draw->amount))
        return 0;
    return problem_fail(problem, "%s: '%s' is no current or power, such as 43 mA or 300 mW",
                        key->name, value);
}

static int set(struct profile *profile, const char *section, const char *name, const char *value)
{
    bool is_part = strcasecmp(section, "part") == 0;
    bool is_state = strncasecmp(section, "state", strlen("state")) == 0;

    if (is_part && strcasecmp(name, "description") == 0)
        return snprintf(profile->part.description, sizeof profile->part.description, "%s", value);
    if (is_part && strcasecmp(name, "static") == 0)
        return snprintf(profile->static_name, sizeof profile->static_name, "%s", value);

    int state = is_state ? find_state(profile, skip_spaces(section + strlen("state"))) : 0;
    int key = state < 0 ? state : find_key(is_state ? "state" : section, name, profile->problem);
    if (key < 0)
        return key;

    size_t offset = KEYS[key].offset + (size_t)state * sizeof *profile->states;
    return set_number(&KEYS[key], value, (char *)profile + offset, profile->problem);
}

static void copy_bare(char *buffer, size_t size, const char *text)
{
    text = skip_spaces(text);

    size_t length = strlen(text);
    while (length > 0 && isspace((unsigned char)text[length - 1]))
        length--;

    bool is_quoted = length >= 2 && strchr("\"'", text[0]) && text[length - 1] == text[0];
    snprintf(buffer, size, "%.*s", (int)length - 2 * is_quoted, text + is_quoted);
}

static int on_key(void *profile, const char *section, const char *name, const char *value)
{
    char bare_section[64];
    char bare_value[200];

    copy_bare(bare_section, sizeof bare_section, section);
    copy_bare(bare_value, sizeof bare_value, value);
    return set(profile, bare_section, name, bare_value) >= 0;
}

/* NAN for a current without a supply. */
static double watts_of(const struct profile *profile, struct draw draw)
{
    return profile->devices * draw.amount * (draw.is_current ? profile->volts : 1);
}

/* Beyond the active state's. */
static double extra_watts(const struct profile *profile, struct draw draw)
{
    double watts = watts_of(profile, draw) - watts_of(profile, profile->states[0].draw);

    return watts < 0 ? 0 : watts;
}

static int work_out_states(struct profile *profile)
{
    struct dram_part *part = &profile->part;
    double refresh_watts = extra_watts(profile, profile->refresh) * profile->refresh_takes_s /
                           profile->refresh_every_s;

    for (size_t i = 0; i < part->n_states; i++) {
        const struct written_state *written = &profile->states[i];
        struct dram_state *state = &part->states[i];
        bool refreshes_itself = strcasecmp(state->name, "self-refresh") == 0;

        state->watts = watts_of(profile, written->draw) + (refreshes_itself ? 0 : refresh_watts);
        state->exit_watts = written->exit_draw.amount > 0 ? watts_of(profile, written->exit_draw)
                                                          : part->states[0].watts;
        state->exit_s = written->exit_s;
        state->after_s = written->after_s;

        if (written->draw.amount == 0)
            return problem_fail(profile->problem, "[state %s] lacks its draw", state->name);
        if (i == 0 ? state->exit_s > 0 : state->exit_s < state[-1].exit_s)
            return problem_fail(profile->problem,
                                "[state %s] is out of order: the active one is first, and each is "
                                "slower to exit than the last",
                                state->name);
        if (isnan(state->watts + state->exit_watts + part->read_watts + part->write_watts))
            return problem_fail(profile->problem, "[part] lacks the supply that currents need");
    }
    dram_part_set_thresholds(part);
    return 0;
}

static bool is_count(double number)
{
    return number >= 1 && number <= 1024 && number == floor(number);
}

static int work_out(struct profile *profile)
{
    struct dram_part *part = &profile->part;
    const struct dram_heat *heat = &part->heat;

    if (!is_count(profile->devices) || !is_count(profile->ranks_per_dimm) ||
        !is_count(profile->dimms_per_channel))
        return problem_fail(profile->problem,
                            "devices, ranks_per_dimm and dimms_per_channel are from 1 to 1024");
    if (part->n_states == 0 || part->access_s == 0)
        return problem_fail(profile->problem, "it needs [part] with access, and [state active]");
    if (part->bytes_per_s == 0 || profile->refresh_every_s == 0)
        return problem_fail(profile->problem, "bandwidth and refresh_every cannot be 0");
    if (heat->dram_to_air > 0 && heat->dram_time_constant_s == 0)
        return problem_fail(profile->problem, "[heat] lacks dram_time_constant");

    part->static_state =
        profile->static_name[0] ? state_named(part, profile->static_name) : part->n_states - 1;
    if (part->static_state == part->n_states)
        return problem_fail(profile->problem, "static: there is no [state %s]",
                            profile->static_name);

    part->ranks_per_dimm = (unsigned)profile->ranks_per_dimm;
    part->buffer.dimms_per_channel = (unsigned)profile->dimms_per_channel;
    part->read_watts = extra_watts(profile, profile->read);
    part->write_watts = extra_watts(profile, profile->write);
    if (isinf(part->bytes_per_s) && part->read_watts + part->write_watts > 0)
        return problem_fail(profile->problem,
                            "[part] lacks the bandwidth that read and write need");
    return work_out_states(profile);
}

int part_parse(const char *text, struct dram_part *ret, struct problem *problem)
{
    struct profile profile = {
        .part.bytes_per_s = INFINITY,
        .problem = problem,
        .devices = 1,
        .ranks_per_dimm = 1,
        .dimms_per_channel = 1,
        .volts = NAN,
        .refresh_every_s = INFINITY,
    };

    int line = ini_parse_string(text, on_key, &profile);
    if (line != 0) {
        problem->line = line > 0 ? (uint64_t)line : 0;
        return problem_fail(problem, "this is not 'key = value', a [section] or a # comment");
    }

    int r = work_out(&profile);
    *ret = profile.part;
    return r;
}
