/* libaerostat-trim.so: preloaded, it returns malloc's unused memory while memory is pressed. It
 * replaces no function. */
#include <linux/close_range.h>
#include <malloc.h>
#include <math.h>
#include <sys/syscall.h>

#include "common/clock.h"
#include "common/procfile.h"
#include "common/util.h"
#include "guest-agent/lib/aerostat.h"
#include "guest-agent/lib/thread.h"
#include "guest-agent/lib/view.h"

/* A trim holds malloc's locks, and what it returns has to be faulted in again. So it has a
 * hundredth of the time, and under a steady pressure grows ever rarer. */
static const double RESTS_PER_TRIM = 100;
static const double FIRST_REST_S = 1;
static const double LONGEST_REST_S = 60;

static pthread_t trimmer;
static pthread_key_t main_thread_key;
static atomic_bool has_to_end;

/* It reads a page of each free chunk, and would swap those in. */
static bool is_mostly_resident(void)
{
    uint64_t resident = 0;
    uint64_t swapped = 0;
    const struct procfile_field fields[] = {{"RssAnon", &resident}, {"VmSwap", &swapped}};
    char text[4096] = "";

    procfile_read("/proc/self/status", text, sizeof text);
    procfile_parse(text, fields, ARRAY_SIZE(fields));
    return swapped <= resident / 2;
}

static void *trim_under_pressure(void *unused)
{
    double trimmed_at_severity_s = INFINITY;
    double rest_s = FIRST_REST_S;
    double allowed_s = 0;
    double due_s = 0;

    /* A child that only executes another program is gone by then. Programs close and replace
     * descriptors that they do not know of, so it has a table of its own. */
    sleep(1);
    syscall(SYS_close_range, 0, ~0U, CLOSE_RANGE_UNSHARE);

    for (uint32_t news = 0; !has_to_end; aerostat_wait_for_news(&news)) {
        double severity_s = aerostat_severity();
        double began_s = clock_now_s();
        bool is_worse = severity_s < trimmed_at_severity_s / 2;

        if (isinf(severity_s))
            trimmed_at_severity_s = INFINITY;
        if (isinf(severity_s) || began_s < (is_worse ? allowed_s : due_s) || !is_mostly_resident())
            continue;

        malloc_trim(0);
        trimmed_at_severity_s = severity_s;
        rest_s = is_worse ? FIRST_REST_S : fmin(2 * rest_s, LONGEST_REST_S);
        allowed_s = began_s + fmin(RESTS_PER_TRIM * (clock_now_s() - began_s), LONGEST_REST_S);
        due_s = fmax(allowed_s, began_s + rest_s);
    }
    return NULL;
}

static void start(void)
{
    int was_errno = errno;

    has_to_end = false;
    pthread_setspecific(main_thread_key,
                        thread_start(trim_under_pressure, NULL, &trimmer) ? NULL : &trimmer);
    errno = was_errno;
}

/* When main() ends by pthread_exit(), the process ends with its last thread, which is not to be
 * ours. */
static void stop(void *unused)
{
    has_to_end = true;
    pthread_join(trimmer, NULL);
}

/* Servers fork, and their children are where the memory is. */
__attribute__((constructor)) static void start_in_each_process(void)
{
    if (pthread_key_create(&main_thread_key, stop) != 0)
        return;

    pthread_atfork(NULL, NULL, start);
    start();
}
