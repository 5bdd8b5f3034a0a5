#include "hostd/metrics.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "common/clock.h"
#include "common/text.h"
#include "common/units.h"
#include "common/version.h"

enum {
    SIZE,
    TARGET,
    RAM,
    PINNED,
    SEEN,
    WORKING_SET,
    STALL,
    SEVERITY,
    FLOOR,
    LEAST,
    MOST,
    THROUGHPUT,
    FIXED_THROUGHPUT,
    TRUST,
    WITH_AGENT,
    OPEN_ENDED,
    N_GUEST_METRICS,
};

static const struct metric {
    const char *name;
    const char *help;
} GUEST_METRICS[N_GUEST_METRICS] = {
    [SIZE] = {"guest_size_bytes", "The memory that it has."},
    [TARGET] = {"guest_target_bytes", "The memory that it is asked to have."},
    [RAM] = {"guest_ram_bytes", "All of its RAM."},
    [PINNED] = {"guest_pinned", "1 if it is left alone, and is never advised to move."},
    [SEEN] = {"guest_seen_seconds_total", "For how long it has been measured."},
    [WORKING_SET] = {"guest_working_set_bytes", "What it uses, or would run faster with."},
    [STALL] = {"guest_stall_ratio", "The share of its time that it waits for reloads."},
    [SEVERITY] = {"guest_severity_seconds", "The age of the pages that it evicts."},
    [FLOOR] = {"guest_floor_bytes", "What it cannot reclaim or swap, and a margin."},
    [LEAST] = {"guest_min_bytes", "The least that its policy lets it have."},
    [MOST] = {"guest_max_bytes", "The most that its policy lets it have."},
    [THROUGHPUT] = {"guest_throughput_ratio", "Its throughput over that with ample memory."},
    [FIXED_THROUGHPUT] = {"guest_fixed_throughput_ratio",
                          "The same with a fixed share of the pool."},
    [TRUST] = {"guest_trust_ratio", "How far its curve can be counted on."},
    [WITH_AGENT] = {"guest_agent", "1 while its agent's probes report."},
    [OPEN_ENDED] = {"guest_open_ended", "1 while it may gain from more than is measured."},
};

struct sampled_guest {
    const struct hosted_guest *hosted;
    /* With no closing brace, so that more can follow. */
    char labels[sizeof "{guest=\"\",uuid=\"\"" + 2 * sizeof(struct guest_info){0}.name +
                2 * sizeof(struct guest_info){0}.uuid];
    double values[N_GUEST_METRICS];
};

/* Writes @text as a label's value, and returns its end. */
static char *put_value(char *at, const char *text)
{
    char *start = at;

    *at++ = '"';
    for (; *text; text++)
        at = *text == '\n' ? stpcpy(at, "\\n")
                           : mempcpy(stpcpy(at, strchr("\\\"", *text) ? "\\" : ""), text, 1);
    at = stpcpy(at, "\"");
    text_mend(start);
    return at;
}

static void begin(FILE *out, const char *name, const char *help)
{
    fprintf(out, "# HELP aerostat_%s %s\n# TYPE aerostat_%s %s\n", name, help, name,
            strstr(name, "_total") ? "counter" : "gauge");
}

static void write_one(FILE *out, const char *name, const char *help, double value)
{
    begin(out, name, help);
    fprintf(out, "aerostat_%s %.15g\n", name, value);
}

static void write_problems(FILE *out, const struct daemon *daemon)
{
    const char *code;
    bool has_problem = daemon_problem(daemon, &code)[0];
    const struct {
        const char *kind;
        bool is_present;
    } problems[] = {
        {"guests", has_problem && strcmp(code, "pool") != 0},
        {"pool", daemon->pool_problem[0]},
        {"config", daemon->config_error.text[0]},
        {"state", daemon->state.error},
        {"history", daemon->recorder.problem[0]},
    };

    begin(out, "problem", "1 while aerostat status tells of such a problem.");
    for (size_t i = 0; i < ARRAY_SIZE(problems); i++)
        fprintf(out, "aerostat_problem{kind=\"%s\"} %d\n", problems[i].kind,
                problems[i].is_present);
}

static void write_host(FILE *out, const struct daemon *daemon)
{
    const struct controller *controller = &daemon->controller;
    char host[2 * sizeof daemon->recorder.origin.host + 2];

    put_value(host, daemon->recorder.origin.host);
    begin(out, "host_info", "The host, and how it is scheduled.");
    fprintf(out,
            "aerostat_host_info{hostname=%s,version=\"" AEROSTAT_VERSION
            "\",policy=\"%s\",goal=\"%s\"} 1\n",
            host, controller->policy->name, GOAL_NAMES[controller->goal]);
    write_one(out, "pool_bytes", "What the guests may have in all.",
              (double)controller->terms.pool_bytes);
    write_one(out, "pool_free_bytes", "What no guest has of that.",
              (double)daemon_free_bytes(daemon));
    write_one(out, "guests", "The guests that are running.", (double)daemon->n_guests);
    write_one(out, "observing", "1 in a dry run or a pause.",
              controller->dry_run || controller->is_paused);
    write_one(out, "step_cpu_seconds", "What the latest plan took.", daemon->step_s);
    write_one(out, "dram_modelled_joules_total",
              "DRAM's energy by a model, under the goal of power.",
              daemon->placement.modelled_joules);
    write_problems(out, daemon);
}

static void sample_reading(const struct reading *reading, double *values)
{
    values[FLOOR] =
        reading_is_measured(reading) ? (double)reading->peaks[PEAK_FLOOR_MIB] * MIB : NAN;
    values[LEAST] = (double)reading->peaks[PEAK_LEAST_MIB] * MIB;
    values[MOST] = (double)reading->peaks[PEAK_MOST_MIB] * MIB;
    values[TRUST] = reading->means[MEAN_TRUST];
    values[WITH_AGENT] = reading->means[MEAN_WITH_AGENT];
    values[OPEN_ENDED] = reading->means[MEAN_OPEN_ENDED];
    if (reading_is_measured(reading)) {
        values[THROUGHPUT] = reading->means[MEAN_THROUGHPUT];
        values[FIXED_THROUGHPUT] = reading->means[MEAN_FIXED_THROUGHPUT];
    }
}

static void sample_evidence(const struct guest *guest, double *values)
{
    const struct working_set *set = evidence_working_set(&guest->evidence);

    values[STALL] = guest->evidence.usual_waiting;
    values[WORKING_SET] = guest->working_set_bytes ? (double)guest->working_set_bytes : NAN;
    if (set) {
        uint64_t severity_ms = working_set_severity_ms(set);
        values[SEVERITY] = severity_ms ? (double)severity_ms / 1e3 : INFINITY;
    }
}

static void sample_guest(const struct hosted_guest *hosted, struct sampled_guest *ret)
{
    const struct guest *guest = &hosted->guest;
    double *values = ret->values;

    ret->hosted = hosted;
    put_value(stpcpy(put_value(stpcpy(ret->labels, "{guest="), hosted->info.name), ",uuid="),
              hosted->info.uuid);

    for (size_t i = 0; i < N_GUEST_METRICS; i++)
        values[i] = NAN;
    values[SIZE] = (double)guest->balloon.size_bytes;
    values[TARGET] = (double)guest->balloon.target_bytes;
    values[RAM] = (double)guest->max_bytes;
    values[PINNED] = guest->obstacle || guest_is_exempt(guest) ||
                     strcmp(hosted->driver->ops->name, "libvirt") != 0;
    values[SEEN] = hosted->recorded.seen_s;
    if (evidence_is_fresh(&guest->evidence, clock_now_s()))
        sample_evidence(guest, values);
    if (hosted->recorded.has_reading)
        sample_reading(&hosted->recorded.latest, values);
}

static void write_values(FILE *out, size_t index, const struct sampled_guest *guests, size_t n)
{
    const struct metric *metric = &GUEST_METRICS[index];

    begin(out, metric->name, metric->help);
    for (const struct sampled_guest *at = guests; at < guests + n; at++) {
        double value = at->values[index];

        if (isinf(value))
            fprintf(out, "aerostat_%s%s} +Inf\n", metric->name, at->labels);
        else if (!isnan(value))
            fprintf(out, "aerostat_%s%s} %.*g\n", metric->name, at->labels, value < 1 ? 4 : 16,
                    value);
    }
}

static void write_states(FILE *out, const struct sampled_guest *guests, size_t n)
{
    struct explanation why;

    begin(out, "guest_state", "1 for its state, as in aerostat status.");
    for (const struct sampled_guest *at = guests; at < guests + n; at++) {
        explain_guest(&at->hosted->daemon->controller, &at->hosted->guest, clock_now_s(), &why);
        fprintf(out, "aerostat_guest_state%s,state=\"%s\"} 1\n", at->labels, why.state);
    }
}

static void write_needs(FILE *out, const struct sampled_guest *guests, size_t n)
{
    begin(out, "guest_need_bytes",
          "The size at which its work takes this much longer than with ample memory.");
    for (size_t level = 0; level < NEED_LEVELS; level++) {
        char slowdown[16];

        snprintf(slowdown, sizeof slowdown, "%g", NEED_SLOWDOWNS[level]);
        for (const struct sampled_guest *at = guests; at < guests + n; at++)
            if (at->hosted->recorded.has_reading &&
                reading_is_measured(&at->hosted->recorded.latest))
                fprintf(out, "aerostat_guest_need_bytes%s,slowdown=\"%s\"} %" PRIu64 "\n",
                        at->labels, slowdown, at->hosted->recorded.latest.needs.mib[level] * MIB);
    }
}

int metrics_write(FILE *out, const struct daemon *daemon)
{
    size_t n = daemon->n_guests;
    AUTO_FREE(memory) struct sampled_guest *guests = calloc(n + 1, sizeof *guests);
    if (!guests)
        return -ENOMEM;

    for (size_t i = 0; i < n; i++)
        sample_guest(daemon_guest(daemon, i), &guests[i]);

    write_host(out, daemon);
    for (size_t i = 0; i < N_GUEST_METRICS; i++)
        write_values(out, i, guests, n);
    write_states(out, guests, n);
    write_needs(out, guests, n);
    return ferror(out) ? -ENOMEM : 0;
}
