#include "hostd/meters.h"

#include "common/procfile.h"
#include <glob.h>
#include <limits.h>

static void find(const char *root, const char *pattern, glob_t *ret)
{
    char path[PATH_MAX];

    *ret = (glob_t){0};
    snprintf(path, sizeof path, "%s%s", root, pattern);
    glob(path, 0, NULL, ret);
}

static bool is_named(const char *folder, const char *name)
{
    char text[32];

    procfile_text(text, sizeof text, "%s/name", folder);
    return strcmp(strsep(&(char *){text}, "\n"), name) == 0;
}

static void read_counters(const char *root, struct meters *meters)
{
    size_t n = 0;
    char text[32];
    glob_t zones;

    find(root, "/sys/class/powercap/intel-rapl:*", &zones);
    for (size_t i = 0; i < zones.gl_pathc && n < MAX_COUNTERS; i++) {
        const char *zone = zones.gl_pathv[i];
        if (!is_named(zone, "dram") || !*procfile_text(text, sizeof text, "%s/energy_uj", zone))
            continue;

        uint64_t now = strtoull(text, NULL, 10);
        uint64_t range =
            strtoull(procfile_text(text, sizeof text, "%s/max_energy_range_uj", zone), NULL, 10);
        uint64_t was = EXCHANGE(meters->last_uj[n], now);

        if (n++ < meters->n_counters)
            meters->joules += (double)(now >= was ? now - was : range - was + now) / 1e6;
    }
    meters->n_counters = n;
    globfree(&zones);
}

/* A sensor is named for its place on the bus, such as 0-0018, since hwmon's numbers change. */
static double *place_of(const char *folder, const struct topology *topology, struct meters *meters)
{
    char path[PATH_MAX];
    char target[PATH_MAX] = "";

    snprintf(path, sizeof path, "%s/device", folder);
    if (readlink(path, target, sizeof target - 1) < 0)
        return &meters->unplaced_c;

    snprintf(path, sizeof path, " %.200s ", basename(target));
    for (size_t i = 0; i < topology->n_domains; i++)
        if (strstr(topology->domains[i].mapped.sensors, path))
            return &meters->domain_c[i];
    return &meters->unplaced_c;
}

static void read_sensors(const char *root, const struct topology *topology, struct meters *meters)
{
    char text[32];
    glob_t sensors;

    meters->unplaced_c = meters->hottest_c = NAN;
    for (size_t i = 0; i < MAX_DOMAINS; i++)
        meters->domain_c[i] = NAN;

    find(root, "/sys/class/hwmon/hwmon*", &sensors);
    for (size_t i = 0; i < sensors.gl_pathc; i++) {
        const char *folder = sensors.gl_pathv[i];
        if ((!is_named(folder, "jc42") && !is_named(folder, "spd5118")) ||
            !*procfile_text(text, sizeof text, "%s/temp1_input", folder))
            continue;

        double celsius = strtod(text, NULL) / 1000;
        double *place = place_of(folder, topology, meters);

        *place = fmax(*place, celsius);
        meters->hottest_c = fmax(meters->hottest_c, celsius);
    }
    globfree(&sensors);
}

void meters_read(const char *root, const struct topology *topology, struct meters *meters)
{
    read_counters(root, meters);
    read_sensors(root, topology, meters);
}
