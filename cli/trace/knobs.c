#include "cli/trace/knobs.h"

#include <errno.h>
#include <math.h>

#include "cli/trace/flags.h"
#include "common/numbers.h"
#include "common/quantity.h"
#include "model/dram.h"

enum kind { COUNT, TIME, SHARE, FACTOR };

static const struct rule {
    const char *name;
    enum kind kind;
    double usual;
    double least;
    double most;
} RULES[N_KNOBS] = {
    [KNOB_RANKS] = {"ranks", COUNT, 8, 1, DRAM_MAX_RANKS},
    [KNOB_WINDOW] = {"window", COUNT, NAN, 1, 1e9},
    [KNOB_MEMORY] = {"memory", COUNT, 1 << 20, 1, 4e9},
    [KNOB_MONITOR_GROUP] = {"monitor_group", COUNT, 1024, 1, 1e6},
    [KNOB_TRACKER_GROUP] = {"tracker_group", COUNT, 64, 1, 1e6},
    [KNOB_SCAN_LIST] = {"scan_list", COUNT, 2048, 1, 1e6},
    [KNOB_SCAN_EVERY] = {"scan_every", COUNT, 10000, 1, 1e9},
    [KNOB_TLB] = {"tlb", COUNT, 128, 1, 4096},
    [KNOB_BUFFER] = {"buffer", COUNT, 2048, 1, 1e7},
    [KNOB_FILTER] = {"filter", COUNT, 64, 1, 4096},
    [KNOB_LOG] = {"log", COUNT, 128, 1, 1e6},
    [KNOB_HIT] = {"hit", TIME, 1e-5, 1e-9, 0.1},
    [KNOB_MISS] = {"miss", TIME, 1e-3, 1e-9, 0.1},
    [KNOB_IDLE_TAX] = {"idle_tax", SHARE, 0.75, 0, 0.99},
    [KNOB_SHARE_GUARANTEE] = {"share_guarantee", SHARE, 0.9, 0.01, 1},
    [KNOB_GAP] = {"gap", TIME, NAN, 0, 1},
    [KNOB_EPOCH] = {"epoch", TIME, 10000 / 600e6, 1e-9, 3600},
    [KNOB_SPEED] = {"speed", FACTOR, 1, 1e-3, 1e9},
};

static int read_value(const struct rule *rule, const char *text, double *ret)
{
    static const char *const WANTED[] = {"a whole number", "a time, such as 100us,",
                                         "a share, such as 75%,", "a number"};
    static const char *const UNITS[] = {"", " s", "%", ""};
    double shown = rule->kind == SHARE ? 100 : 1;
    bool is_read;

    if (rule->kind == COUNT)
        is_read = !integer_parse(text, ret);
    else if (rule->kind == SHARE)
        is_read = !percent_parse(text, ret);
    else
        is_read = quantity_parse(text, rule->kind == TIME ? "s" : "", ret);

    if (is_read && *ret >= rule->least && *ret <= rule->most)
        return 0;
    return log_error(-EINVAL, "--set %s: '%s' is not %s from %.10g to %.10g%s", rule->name, text,
                     WANTED[rule->kind], shown * rule->least, shown * rule->most,
                     UNITS[rule->kind]);
}

int knobs_read(const char *list, double ret[static N_KNOBS])
{
    const char *names[N_KNOBS];
    char item[ITEM_BYTES];

    for (size_t i = 0; i < N_KNOBS; i++) {
        names[i] = RULES[i].name;
        ret[i] = RULES[i].usual;
    }

    while (list && flags_next_item(&list, item)) {
        char *value = strchr(item, '=');
        if (!value)
            return log_error(-EINVAL, "--set: '%s' is not KEY=VALUE, such as ranks=16", item);

        item[strcspn(item, " =")] = '\0';
        int knob = flags_find_name("--set", item, names, N_KNOBS);
        if (knob < 0 || read_value(&RULES[knob], value + 1, &ret[knob]) < 0)
            return -EINVAL;
    }
    return 0;
}
