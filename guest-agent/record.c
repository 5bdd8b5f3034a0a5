#include "guest-agent/record.h"

#include <errno.h>
#include <signal.h>
#include <string.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "guest-agent/access_probes.h"
#include "guest-agent/accesses_abi.h"

/* Over 300,000 accesses, for the times when the output is slow. */
static const uint32_t RING_BYTES = 16 * MIB;
static const struct timespec DRAIN_EVERY = {.tv_nsec = 20L * 1000 * 1000};

DEFINE_AUTO_FREE(probes, struct accesses_bpf, accesses_bpf__destroy)
DEFINE_AUTO_FREE(ring, struct ring_buffer, ring_buffer__free)

struct recording {
    double began_s;
    uint64_t page_bytes;
    uint64_t n_accesses;
};

static int on_access(void *context, void *data, size_t size)
{
    static const char *const KINDS[] = {"read", "write", "fault"};
    const struct recorded_access *access = data;
    struct recording *recording = context;
    double time_s = (double)access->time_ns / 1e9;

    printf("%.6f,%s,%x-%llu,%llu,%llu\n", max_f64(time_s - recording->began_s, 0),
           KINDS[access->kind], access->device, access->inode,
           access->first_page * recording->page_bytes,
           (unsigned long long)access->pages * recording->page_bytes);

    /* A busy guest could keep the ring from ever being empty. */
    return ++recording->n_accesses % 4096 == 0 ? -EAGAIN : 0;
}

static bool is_interrupted(const sigset_t *signals, bool waits)
{
    return sigtimedwait(signals, NULL, waits ? &DRAIN_EVERY : &(struct timespec){0}) > 0;
}

static void write_until_the_end(struct accesses_bpf *bpf, struct ring_buffer *ring, double end_s)
{
    sigset_t signals;
    bool is_behind = false;

    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigprocmask(SIG_BLOCK, &signals, NULL);

    while (!is_interrupted(&signals, !is_behind) && clock_now_s() < end_s && !ferror(stdout))
        is_behind = ring_buffer__consume(ring) == -EAGAIN;

    accesses_bpf__detach(bpf);
    while (ring_buffer__consume(ring) == -EAGAIN)
        ;
}

int record_trace(unsigned seconds)
{
    struct recording recording = {.page_bytes = (uint64_t)sysconf(_SC_PAGESIZE)};

    if (isatty(STDOUT_FILENO))
        return log_error(-EINVAL, "a trace is long: send it to a file, as in record >trace.csv");

    if (!getenv("AEROSTAT_DEBUG"))
        libbpf_set_print(NULL);

    AUTO_FREE(probes) struct accesses_bpf *bpf = accesses_bpf__open();
    if (!bpf)
        return log_error(-errno, "cannot open the probes: %m");

    bpf->rodata->recorder = (uint32_t)getpid();
    int r = bpf_map__set_max_entries(bpf->maps.events, RING_BYTES) ?: access_probes_start(bpf);
    if (r < 0)
        return log_error(r, "cannot load the probes (AEROSTAT_DEBUG=1 shows why): %s",
                         strerror(-r));

    AUTO_FREE(ring)
    struct ring_buffer *ring =
        ring_buffer__new(bpf_map__fd(bpf->maps.events), on_access, &recording, NULL);
    if (!ring)
        return log_error(-errno, "cannot read the probes: %m");

    recording.began_s = clock_now_s();
    puts("time,op,file,offset,size");
    log_line("recording for %u s, or until it is interrupted", seconds);
    write_until_the_end(bpf, ring, recording.began_s + seconds);

    if (bpf->bss->n_lost == 0)
        return 0;

    printf("# incomplete: %llu accesses were lost\n", bpf->bss->n_lost);
    return log_error(-ENOBUFS, "%llu accesses were lost: write to something faster",
                     bpf->bss->n_lost);
}
