#include "cli/report/census.h"

#include <errno.h>
#include <inttypes.h>
#include <stddef.h>

#include "cli/report/words.h"
#include "cli/terminal.h"
#include "common/array.h"
#include "common/units.h"

enum { SHORTEST_PART_S = 600 };

/* Of the samples in a part of one day. Of the days, the busiest counts. */
#define BUSY "0.9"

struct taker {
    struct prometheus *prometheus;
    struct period period;
    const char *match;
    struct census *census;
    size_t host_capacity;
    /* From a host's name, a guest's place or a guest's identity to its index. */
    json_object *hosts;
    json_object *places;
    json_object *identities;
};

static const size_t NONE = SIZE_MAX;

static const struct {
    const char *metric;
    size_t offset;
    /* Over time and across hosts, or NULL for the value at the end. */
    const char *over_time;
    const char *across;
} GUEST_FIELDS[] = {
    {"ram_bytes", offsetof(struct census_guest, ram_bytes), NULL, NULL},
    {"min_bytes", offsetof(struct census_guest, min_bytes), NULL, NULL},
    {"max_bytes", offsetof(struct census_guest, max_bytes), NULL, NULL},
    {"floor_bytes", offsetof(struct census_guest, last_floor_bytes), NULL, NULL},
    {"pinned", offsetof(struct census_guest, pinned), NULL, NULL},
    {"floor_bytes", offsetof(struct census_guest, floor_bytes), "max_over_time", "max"},
    {"seen_seconds_total", offsetof(struct census_guest, seen_s), "increase", "sum"},
    {"throughput_ratio", offsetof(struct census_guest, throughput), "avg_over_time", "avg"},
    {"trust_ratio", offsetof(struct census_guest, trust), "avg_over_time", "avg"},
    {"agent", offsetof(struct census_guest, with_agent), "avg_over_time", "avg"},
    {"open_ended", offsetof(struct census_guest, open_ended), "avg_over_time", "avg"},
};

static double *field_of(void *record, size_t offset)
{
    return (double *)((char *)record + offset);
}

static size_t look_up(json_object *index, const char *key)
{
    json_object *found = json_object_object_get(index, key);

    return found ? (size_t)json_object_get_uint64(found) : NONE;
}

static json_object *ask(const struct taker *taker, const char *query)
{
    return prometheus_ask(taker->prometheus, taker->period.to_s, query);
}

static json_object *ask_and_keep(const struct taker *taker, const char *query)
{
    json_object *samples = ask(taker, query);

    json_object_array_add(taker->census->kept, samples);
    return samples;
}

static int64_t length_s(const struct taker *taker)
{
    return taker->period.to_s - taker->period.from_s;
}

/* NULL without memory. @sample must be kept. */
static struct census_host *meet_host(struct taker *taker, json_object *sample)
{
    struct census *census = taker->census;
    const char *name = prometheus_label(sample, "instance");
    size_t index = look_up(taker->hosts, name);
    if (index < census->n_hosts)
        return &census->hosts[index];

    if (ARRAY_RESERVE(census->hosts, taker->host_capacity, census->n_hosts + 1) < 0 ||
        !census->hosts) {
        taker->prometheus->has_failed = log_error(true, "out of memory");
        return NULL;
    }
    json_object_object_add(taker->hosts, name, json_object_new_uint64(census->n_hosts));
    census->hosts[census->n_hosts] =
        (struct census_host){name, NULL, "", false, false, NAN, NAN, NAN, NAN, NAN};
    return &census->hosts[census->n_hosts++];
}

/* Those that answer, those that did, and those of the same jobs that could not be reached. */
static void find_hosts(struct taker *taker)
{
    const char *match = taker->match;
    const char *ever =
        FORMAT("last_over_time(aerostat_pool_bytes{%s}[%" PRId64 "s])", match, length_s(taker));
    json_object *present = ask_and_keep(taker, FORMAT("aerostat_host_info{%s}", match));
    json_object *past = ask_and_keep(taker, FORMAT("group by (instance) (%s)", ever));
    json_object *scraped =
        ask_and_keep(taker, FORMAT("max by (instance) (avg_over_time(up{%s}[%" PRId64
                                   "s]) and on (job) group by (job) (%s))",
                                   match, length_s(taker), ever));
    struct census_host *host;

    FOR_EACH_JSON (sample, present) {
        if ((host = meet_host(taker, sample))) {
            const char *hostname = prometheus_label(sample, "hostname");

            host->is_ambiguous |= host->hostname && strcmp(host->hostname, hostname) != 0;
            host->hostname = hostname;
            host->uri = prometheus_label(sample, "libvirt_uri");
        }
    }
    FOR_EACH_JSON (sample, past)
        meet_host(taker, sample);
    FOR_EACH_JSON (sample, scraped)
        if ((prometheus_value(sample) == 0 ||
             look_up(taker->hosts, prometheus_label(sample, "instance")) != NONE) &&
            (host = meet_host(taker, sample)))
            host->availability = prometheus_value(sample);
}

/* A host says what its name is, and libvirt's URIs have parameters that run commands. */
static void check_hostnames(const struct census *census)
{
    static const char PLAIN[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._-";
    struct census_host *end = census->hosts + census->n_hosts;

    for (struct census_host *host = census->hosts; host < end; host++) {
        const char *name = host->hostname ?: "";

        host->is_named = name[0] && name[0] != '-' && !name[strspn(name, PLAIN)] &&
                         strncasecmp(name, "localhost", strlen("localhost")) != 0 &&
                         !host->is_ambiguous;
        for (const struct census_host *other = census->hosts; other < end && host->is_named;
             other++)
            host->is_named = other == host || strcasecmp(other->hostname ?: "", name) != 0;
    }
}

static void read_hosts(const struct taker *taker)
{
    static const struct {
        const char *selector;
        size_t offset;
    } FIELDS[] = {
        {"pool_bytes{", offsetof(struct census_host, pool_bytes)},
        {"guests{", offsetof(struct census_host, n_guests)},
        {"observing{", offsetof(struct census_host, observing)},
        {"problem{kind='guests',", offsetof(struct census_host, blind)},
    };

    for (size_t i = 0; i < ARRAY_SIZE(FIELDS); i++) {
        AUTO_FREE(json)
        json_object *samples = ask(
            taker, FORMAT("max by (instance) (aerostat_%s%s})", FIELDS[i].selector, taker->match));

        FOR_EACH_JSON (sample, samples) {
            size_t index = look_up(taker->hosts, prometheus_label(sample, "instance"));

            if (index != NONE)
                *field_of(&taker->census->hosts[index], FIELDS[i].offset) =
                    prometheus_value(sample);
        }
    }
}

struct key {
    char text[1024];
};

static struct key place_of(json_object *sample)
{
    struct key key;

    snprintf(key.text, sizeof key.text, "%.400s\n%.400s\n%.64s",
             prometheus_label(sample, "instance"), prometheus_label(sample, "guest"),
             prometheus_label(sample, "uuid"));
    return key;
}

/* A guest with a UUID is the same on whichever host, and under whichever name. */
static struct key identity_of(json_object *sample)
{
    struct key key;

    snprintf(key.text, sizeof key.text, "%s", prometheus_label(sample, "uuid"));
    return key.text[0] ? key : place_of(sample);
}

static void add_guest(const struct taker *taker, json_object *sample, size_t host)
{
    struct census *census = taker->census;
    struct census_guest *guest = &census->guests[census->n_guests];
    size_t twin = look_up(taker->identities, identity_of(sample).text);

    *guest = (struct census_guest){.name = prometheus_label(sample, "guest"),
                                   .uuid = prometheus_label(sample, "uuid"),
                                   .host = host,
                                   .has_twin = twin != NONE,
                                   .size_bytes = prometheus_value(sample)};
    for (size_t i = 0; i < ARRAY_SIZE(GUEST_FIELDS); i++)
        *field_of(guest, GUEST_FIELDS[i].offset) = NAN;
    for (size_t part = 0; part < DAY_PARTS; part++)
        for (size_t level = 0; level < NEED_LEVELS; level++)
            guest->need_mib[part][level] = NAN;

    json_object_object_add(taker->places, place_of(sample).text,
                           json_object_new_uint64(census->n_guests));
    if (twin == NONE)
        json_object_object_add(taker->identities, identity_of(sample).text,
                               json_object_new_uint64(census->n_guests));
    else
        census->guests[twin].has_twin = true;
    census->n_guests++;
}

#define AT_ITS_PLACE "max by (instance, guest, uuid) (aerostat_guest_%s{%s})"

static void find_guests(const struct taker *taker)
{
    json_object *samples = ask_and_keep(taker, FORMAT(AT_ITS_PLACE, "size_bytes", taker->match));

    taker->census->guests = calloc(json_length(samples) + 1, sizeof *taker->census->guests);
    if (!taker->census->guests) {
        taker->prometheus->has_failed = log_error(true, "out of memory");
        return;
    }
    FOR_EACH_JSON (sample, samples) {
        size_t host = look_up(taker->hosts, prometheus_label(sample, "instance"));

        if (host != NONE && !isnan(prometheus_value(sample)))
            add_guest(taker, sample, host);
    }
}

/* @before ends within a selector's braces, and @after follows them. */
static json_object *ask_by_identity(const struct taker *taker, int64_t at_s, const char *across,
                                    const char *before, const char *after)
{
    return prometheus_ask(
        taker->prometheus, at_s,
        FORMAT("%s by (uuid) (%suuid!='',%s}%s) or %s by (instance, guest) (%suuid='',%s}%s)",
               across, before, taker->match, after, across, before, taker->match, after));
}

static void read_guests(const struct taker *taker)
{
    for (size_t i = 0; i < ARRAY_SIZE(GUEST_FIELDS); i++) {
        bool is_past = GUEST_FIELDS[i].over_time;
        AUTO_FREE(json)
        json_object *samples =
            is_past ? ask_by_identity(taker, taker->period.to_s, GUEST_FIELDS[i].across,
                                      FORMAT("%s(aerostat_guest_%s{", GUEST_FIELDS[i].over_time,
                                             GUEST_FIELDS[i].metric),
                                      FORMAT("[%" PRId64 "s])", length_s(taker)))
                    : ask(taker, FORMAT(AT_ITS_PLACE, GUEST_FIELDS[i].metric, taker->match));

        FOR_EACH_JSON (sample, samples) {
            size_t index = is_past ? look_up(taker->identities, identity_of(sample).text)
                                   : look_up(taker->places, place_of(sample).text);
            if (index != NONE)
                *field_of(&taker->census->guests[index], GUEST_FIELDS[i].offset) =
                    prometheus_value(sample);
        }
    }
}

/* Over several days a part is the same hours of each. A subquery steps from midnight to midnight,
 * so it is asked at the next one, and looks back from there. */
static json_object *ask_for_need(const struct taker *taker, int64_t end_s, int64_t part_s,
                                 size_t level)
{
    const char *within =
        FORMAT("quantile_over_time(" BUSY ", aerostat_guest_need_bytes{slowdown='%g',",
               NEED_SLOWDOWNS[level]);
    int64_t n_days = (end_s - taker->period.from_s + DAY_S - 1) / DAY_S;
    int64_t midnight_s = (end_s / DAY_S + 1) * DAY_S;

    if (n_days <= 1)
        return ask_by_identity(taker, end_s, "max", within, FORMAT("[%" PRId64 "s])", part_s));
    return ask_by_identity(taker, midnight_s, "max", FORMAT("max_over_time(%s", within),
                           FORMAT("[%" PRId64 "s] offset %" PRId64 "s)[%" PRId64 "s:1d])", part_s,
                                  midnight_s - end_s, n_days * DAY_S - 1));
}

static void read_needs(const struct taker *taker)
{
    uint64_t day_s = min_u64((uint64_t)length_s(taker), DAY_S);
    size_t n_parts = clamp_u64(day_s / SHORTEST_PART_S, 1, DAY_PARTS);
    int64_t part_s = (int64_t)(day_s / n_parts);

    for (size_t part = 0; part < n_parts; part++) {
        for (size_t level = 0; level < NEED_LEVELS; level++) {
            AUTO_FREE(json)
            json_object *samples =
                ask_for_need(taker, taker->period.to_s - (int64_t)part * part_s, part_s, level);

            FOR_EACH_JSON (sample, samples) {
                size_t index = look_up(taker->identities, identity_of(sample).text);

                if (index != NONE)
                    taker->census->guests[index].need_mib[part][level] =
                        (float)(prometheus_value(sample) / MIB);
            }
        }
    }
}

int census_take(struct prometheus *prometheus, struct period period, const char *match,
                struct census *ret)
{
    AUTO_FREE(json) json_object *hosts = json_object_new_object();
    AUTO_FREE(json) json_object *places = json_object_new_object();
    AUTO_FREE(json) json_object *identities = json_object_new_object();
    struct taker taker = {prometheus, period, match, ret, 0, hosts, places, identities};

    ret->kept = json_object_new_array();
    find_hosts(&taker);
    if (ret->n_hosts == 0 && !prometheus->has_failed)
        return log_error(-ENODATA,
                         "%s has no metrics of Aerostat's from %s to %s%s: set 'metrics' on the "
                         "hosts, and have it scrape them",
                         prometheus->name, TIME_WORDS(period.from_s), TIME_WORDS(period.to_s),
                         match[0] ? " that match" : "");

    if (prometheus->has_failed)
        return -EIO;

    check_hostnames(ret);
    read_hosts(&taker);
    find_guests(&taker);
    read_guests(&taker);
    read_needs(&taker);
    return prometheus->has_failed ? -EIO : 0;
}

void census_clear(struct census *census)
{
    free(census->hosts);
    free(census->guests);
    json_object_put(census->kept);
}
