/* Accessed bits through DAMON. Its adaptive regions assume that neighbouring pages are alike, and
 * a guest's are not. So each sampled page is a region of its own, which can neither split nor
 * merge, and whose age is the page's. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <string.h>
#include <sys/file.h>

#include "common/util.h"
#include "hostd/accessed_bits.h"

#define KDAMONDS_PATH "/sys/kernel/mm/damon/admin/kdamonds"
#define CONTEXT "0/contexts/0/"
#define SCHEME CONTEXT "schemes/0/"

/* Reading the regions waits for up to three of these, and nothing can interrupt it. */
enum { INTERVAL_US = 2500000 };

/* A setting that fixed regions do not use. It tells what a crashed daemon left behind from
 * somebody else's monitor. */
#define SIGNATURE_PATH CONTEXT "monitoring_attrs/intervals/update_us"
enum { SIGNATURE = 0x4145524f };

struct damon {
    struct accessed_bits base;
    /* Locked, against a second daemon. */
    int folder_fd;
    bool is_running;
    /* The first failure since this was cleared. Nothing is written after it. */
    int error;
};

PRINTF(3, 0)
static int open_file(const struct damon *damon, int flags, const char *format, va_list arguments)
{
    char path[160];

    vsnprintf(path, sizeof path, format, arguments);
    return openat(damon->folder_fd, path, flags | O_CLOEXEC);
}

static void write_file(struct damon *damon, int fd, const char *text)
{
    if (!damon->error && (fd < 0 || write(fd, text, strlen(text)) < 0))
        damon->error = -errno;
}

static void put_text(struct damon *damon, const char *path, const char *text)
{
    AUTO_CLOSE int fd = openat(damon->folder_fd, path, O_WRONLY | O_CLOEXEC);

    write_file(damon, fd, text);
}

PRINTF(3, 4) static void put(struct damon *damon, uint64_t number, const char *path, ...)
{
    char text[24];
    va_list arguments;

    snprintf(text, sizeof text, "%" PRIu64, number);
    va_start(arguments, path);
    AUTO_CLOSE int fd = open_file(damon, O_WRONLY, path, arguments);
    va_end(arguments);
    write_file(damon, fd, text);
}

/* UINT64_MAX if there is no such file. */
PRINTF(2, 3) static uint64_t get(const struct damon *damon, const char *path, ...)
{
    char text[24] = "";
    va_list arguments;

    va_start(arguments, path);
    AUTO_CLOSE int fd = open_file(damon, O_RDONLY, path, arguments);
    va_end(arguments);
    return fd >= 0 && read(fd, text, sizeof text - 1) > 0 ? strtoull(text, NULL, 10) : UINT64_MAX;
}

/* There is one DAMON for the whole host, and writing nr_kdamonds discards everyone's set-up. */
static bool is_free(const struct damon *damon)
{
    uint64_t n = get(damon, "nr_kdamonds");

    return n == 0 || (n == 1 && get(damon, SIGNATURE_PATH) == SIGNATURE);
}

/* Leaves DAMON unused. */
static int stop(struct damon *damon)
{
    if (!is_free(damon))
        return -EBUSY;

    /* Refused if it is off. */
    damon->error = 0;
    put_text(damon, "0/state", "off");

    damon->error = 0;
    damon->is_running = false;
    put(damon, 0, "nr_kdamonds");
    return damon->error;
}

/* The scheme does nothing but list the regions that were idle in the last interval. */
static int set_up_context(struct damon *damon)
{
    int r = stop(damon);
    if (r < 0)
        return r;

    put(damon, 1, "nr_kdamonds");
    put(damon, 1, "0/contexts/nr_contexts");
    put(damon, SIGNATURE, SIGNATURE_PATH);
    put_text(damon, CONTEXT "operations", "fvaddr");
    put(damon, INTERVAL_US, CONTEXT "monitoring_attrs/intervals/sample_us");
    put(damon, INTERVAL_US, CONTEXT "monitoring_attrs/intervals/aggr_us");
    put(damon, INT32_MAX, CONTEXT "monitoring_attrs/nr_regions/max");

    put(damon, 1, CONTEXT "schemes/nr_schemes");
    put_text(damon, SCHEME "action", "stat");
    put(damon, INT32_MAX, SCHEME "access_pattern/sz/max");
    put(damon, INT32_MAX, SCHEME "access_pattern/age/max");
    return damon->error;
}

static void put_region(struct damon *damon, size_t target, size_t region, uint64_t start,
                       uint64_t bytes)
{
    put(damon, start, CONTEXT "targets/%zu/regions/%zu/start", target, region);
    put(damon, start + bytes, CONTEXT "targets/%zu/regions/%zu/end", target, region);
}

/* Each guest's regions begin with a page that is never mapped, and so is always listed. It shows
 * where the guest starts in the list, and its age is how long DAMON has run. */
static uint64_t marker_address(const struct watched_pages *guest)
{
    return guest->page_bytes;
}

/* Neighbours would merge. */
static bool is_left_out(const struct watched_pages *guest, size_t i)
{
    return i > 0 && guest->pages[i].address == guest->pages[i - 1].address + guest->page_bytes;
}

static void set_up_target(struct damon *damon, size_t target, struct watched_pages *guest)
{
    size_t n_regions = 1;

    for (size_t i = 0; i < guest->n_pages; i++)
        n_regions += !is_left_out(guest, i);
    put(damon, (uint64_t)guest->pid, CONTEXT "targets/%zu/pid_target", target);
    put(damon, n_regions, CONTEXT "targets/%zu/regions/nr_regions", target);
    put_region(damon, target, 0, marker_address(guest), guest->page_bytes);

    guest->watched_before_s = guest->watched_s;
    for (size_t i = 0, region = 1; i < guest->n_pages && !damon->error; i++) {
        guest->pages[i].idle_before_s = guest->pages[i].idle_s;
        if (!is_left_out(guest, i))
            put_region(damon, target, region++, guest->pages[i].address, guest->page_bytes);
    }
}

static int start(struct damon *damon, struct watched_pages *const *guests, size_t n_guests)
{
    int r = set_up_context(damon);
    if (r < 0)
        return r;

    put(damon, n_guests, CONTEXT "targets/nr_targets");
    for (size_t i = 0; i < n_guests; i++)
        set_up_target(damon, i, guests[i]);
    put_text(damon, "0/state", "on");
    damon->is_running = !damon->error;

    /* The kernel has its own copy now, and these files take a KiB a region. */
    put(damon, 0, CONTEXT "targets/nr_targets");
    return damon->error;
}

static uint64_t listed_start(const struct damon *damon, size_t index)
{
    return get(damon, SCHEME "tried_regions/%zu/start", index);
}

static double listed_age_s(const struct damon *damon, size_t index)
{
    return (double)get(damon, SCHEME "tried_regions/%zu/age", index) * INTERVAL_US / 1e6;
}

/* Reads one guest's part of the list, from *@index on. */
static int read_ages(const struct damon *damon, struct watched_pages *guest, size_t *index)
{
    if (listed_start(damon, *index) != marker_address(guest))
        return -EPROTO;

    double run_s = listed_age_s(damon, *index);
    uint64_t start = listed_start(damon, ++*index);

    guest->watched_s = guest->watched_before_s + run_s;
    for (size_t i = 0; i < guest->n_pages; i++) {
        struct watched_page *page = &guest->pages[i];

        page->idle_s = is_left_out(guest, i) ? page[-1].idle_s : 0;
        if (page->address != start)
            continue;

        /* An age starts from 0 after the first idle interval. */
        double age_s = listed_age_s(damon, *index);
        page->idle_s = age_s >= run_s ? page->idle_before_s + run_s : age_s + INTERVAL_US / 1e6;
        start = listed_start(damon, ++*index);
    }
    return 0;
}

static int scan(struct accessed_bits *bits, struct watched_pages *const *guests, size_t n_guests,
                bool changed)
{
    struct damon *damon = (struct damon *)bits;
    size_t index = 0;

    if (changed || !damon->is_running)
        return start(damon, guests, n_guests);

    put_text(damon, "0/state", "update_schemes_tried_regions");
    int r = damon->error;
    for (size_t i = 0; i < n_guests && r == 0; i++)
        r = read_ages(damon, guests[i], &index);

    put_text(damon, "0/state", "clear_schemes_tried_regions");
    return r;
}

static void close_damon(struct accessed_bits *bits)
{
    struct damon *damon = (struct damon *)bits;

    stop(damon);
    close(damon->folder_fd);
    free(damon);
}

static const char *why_unusable(struct damon *damon)
{
    if (flock(damon->folder_fd, LOCK_EX | LOCK_NB) < 0 || !is_free(damon))
        return "DAMON is in use";

    bool is_new_enough = set_up_context(damon) == 0 &&
                         faccessat(damon->folder_fd, SCHEME "tried_regions", F_OK, 0) == 0;
    stop(damon);
    return is_new_enough ? NULL : "DAMON cannot list its regions before Linux 6.2";
}

static int open_damon(struct accessed_bits **ret, const char **ret_why)
{
    AUTO_CLOSE int fd = open(KDAMONDS_PATH, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0 || faccessat(fd, "nr_kdamonds", W_OK, AT_EACCESS) < 0) {
        *ret_why = errno == ENOENT ? "the kernel has no DAMON" : "DAMON needs root";
        return -errno;
    }

    AUTO_FREE(memory) struct damon *damon = malloc(sizeof *damon);
    *ret_why = "out of memory";
    if (!damon)
        return -ENOMEM;

    *damon = (struct damon){.base.ops = &ACCESSED_BITS_DAMON, .folder_fd = fd};
    *ret_why = why_unusable(damon);
    if (*ret_why)
        return -EBUSY;

    fd = -1;
    *ret = &STEAL(damon)->base;
    return 0;
}

const struct accessed_bits_ops ACCESSED_BITS_DAMON = {
    .name = "damon",
    /* DAMON keeps the ages between scans, and listing them is the dear part. */
    .scan_every_s = 15,
    .open = open_damon,
    .scan = scan,
    .close = close_damon,
};
