#include "guest-agent/usage.h"

#include <math.h>
#include <string.h>

#include "common/procfile.h"
#include "common/util.h"
#include "guest-agent/counters.h"

static const double READ_EVERY_S = 5;

/* A virtio interface has no speed, unless the host gives it one. */
static const double ASSUMED_MEGABITS = 10000;

/* Fewer say little, and the last figure stands. */
enum { FEWEST_READS = 16 };

/* Through the first process, since the agent's sandbox has a network of its own. */
static double bytes_per_s(const char *interface)
{
    char path[96];
    char text[24] = "";

    snprintf(path, sizeof path, "/proc/1/root/sys/class/net/%.16s/speed", interface);
    procfile_read(path, text, sizeof text);

    double megabits = strtod(text, NULL);
    return (megabits > 0 ? megabits : ASSUMED_MEGABITS) * 1e6 / 8;
}

static void read_interfaces(struct usage_reading *ret)
{
    enum { RECEIVED = 0, SENT = 8, N_COLUMNS };
    AUTO_FREE(file) FILE *file = fopen("/proc/1/net/dev", "re");
    char line[512];

    while (file && ret->n_interfaces < MOST_INTERFACES && fgets(line, sizeof line, file)) {
        char *at = line + strspn(line, " ");
        const char *name = strsep(&at, ":");
        if (!at || strcmp(name, "lo") == 0)
            continue;

        double columns[N_COLUMNS];
        for (size_t i = 0; i < N_COLUMNS; i++)
            columns[i] = (double)strtoull(at, &at, 10);

        double speed = bytes_per_s(name);
        ret->interface_s[ret->n_interfaces][0] = columns[RECEIVED] / speed;
        ret->interface_s[ret->n_interfaces++][1] = columns[SENT] / speed;
    }
}

/* 0 if a device has come or gone. */
static double busiest(const double *now, size_t n, const double *then, size_t n_then)
{
    double most = 0;

    for (size_t i = 0; i < n && n == n_then; i++)
        most = fmax(most, now[i] - then[i]);
    return most;
}

void usage_tend(struct usage *usage, unsigned cpus, double now_s, struct board *board)
{
    struct usage_reading *now = &usage->readings[0];
    struct counters counters = {0};
    if (now->read_s > 0 && now_s < now->read_s + READ_EVERY_S)
        return;

    memmove(now + 1, now, sizeof usage->readings - sizeof *now);
    counters_read_cpu_times(&counters);
    *now = (struct usage_reading){.read_s = now_s, .busy_s = counters.busy_s};
    disks_read(&now->disks);
    read_interfaces(now);

    /* At first they are the means since boot. */
    const struct usage_reading *then = now[2].read_s > 0 ? &now[2] : &now[1];
    double elapsed_s = now_s - then->read_s;
    double reads = now->disks.reads - then->disks.reads;

    if (reads >= FEWEST_READS || (reads > 0 && board->io_s == 0))
        board->io_s = fmax(now->disks.read_s - then->disks.read_s, 0) / reads;
    board->cpu_busy = fmin((now->busy_s - then->busy_s) / elapsed_s / cpus, 1);
    board->disk_busy = fmin(
        busiest(now->disks.busy_s, now->disks.n, then->disks.busy_s, then->disks.n) / elapsed_s, 1);
    board->network_busy = fmin(busiest((const double *)now->interface_s, 2 * now->n_interfaces,
                                       (const double *)then->interface_s, 2 * then->n_interfaces) /
                                   elapsed_s,
                               1);
}
