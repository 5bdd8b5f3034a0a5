/* Accessed bits through DAMON. Its adaptive regions assume that neighbouring pages are alike, and
 * a guest's are not. So each sampled page is a region of its own, which can neither split nor
 * merge, and whose age is the page's. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <string.h>
#include <sys/file.h>

#include "common/procfile.h"
#include "common/units.h"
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

static bool is_ours(const struct damon *damon)
{
    return get(damon, "nr_kdamonds") == 1 && get(damon, SIGNATURE_PATH) == SIGNATURE;
}

/* There is one DAMON for the whole host, and writing nr_kdamonds discards everyone's set-up. */
static bool is_free(const struct damon *damon)
{
    return get(damon, "nr_kdamonds") == 0 || is_ours(damon);
}

/* These do not show in sysfs, and cannot run beside another monitor. */
static bool is_used_by_the_kernel(void)
{
    static const char *const SWITCHES[] = {
        "/sys/module/damon_reclaim/parameters/enabled",
        "/sys/module/damon_lru_sort/parameters/enabled",
        "/sys/module/damon_stat/parameters/enabled",
    };
    char text[4];

    for (size_t i = 0; i < ARRAY_SIZE(SWITCHES); i++)
        if (procfile_read(SWITCHES[i], text, sizeof text) == 0 && text[0] == 'Y')
            return true;
    return false;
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

static int claim(struct damon *damon)
{
    int r = stop(damon);
    if (r < 0)
        return r;

    put(damon, 1, "nr_kdamonds");
    if (damon->error)
        return damon->error;

    put(damon, 1, "0/contexts/nr_contexts");
    put(damon, SIGNATURE, SIGNATURE_PATH);

    /* Unsigned, it would pass for somebody else's. */
    r = EXCHANGE(damon->error, 0);
    if (r < 0)
        put(damon, 0, "nr_kdamonds");
    return r;
}

/* The scheme does nothing but list the regions that were idle in the last interval. */
static int set_up_context(struct damon *damon)
{
    int r = claim(damon);
    if (r < 0)
        return r;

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

/* Within a target, DAMON takes the answer for one page for the rest of its huge page, even where
 * the first is in the balloon. So a guest's pages are dealt out to several targets, its lanes, in
 * each of which they are at least that far apart. */
static size_t count_lanes(const struct watched_pages *guest)
{
    uint64_t huge_page_bytes = guest->page_bytes / sizeof(uint64_t) * guest->page_bytes;

    return min_u64(huge_page_bytes / guest->sample_bytes + 2, guest->n_pages);
}

/* A lane begins with a page that is never mapped, and so is always listed. It shows where the lane
 * starts in the list, and its age is how long DAMON has run. */
static uint64_t marker_address(const struct watched_pages *guest)
{
    return guest->page_bytes;
}

static void set_up_lane(struct damon *damon, size_t target, struct watched_pages *guest,
                        size_t lane)
{
    size_t lanes = count_lanes(guest);

    put(damon, (uint64_t)guest->pid, CONTEXT "targets/%zu/pid_target", target);
    put(damon, 1 + (guest->n_pages - lane + lanes - 1) / lanes,
        CONTEXT "targets/%zu/regions/nr_regions", target);
    put_region(damon, target, 0, marker_address(guest), guest->page_bytes);

    guest->watched_before_s = guest->watched_s;
    for (size_t i = lane; i < guest->n_pages && !damon->error; i += lanes) {
        guest->pages[i].idle_before_s = guest->pages[i].idle_s;
        put_region(damon, target, 1 + i / lanes, guest->pages[i].address, guest->page_bytes);
    }
}

static int start(struct damon *damon, struct watched_pages *const *guests, size_t n_guests)
{
    size_t n_targets = 0;
    int r = set_up_context(damon);
    if (r < 0)
        return r;

    for (size_t i = 0; i < n_guests; i++)
        n_targets += count_lanes(guests[i]);
    put(damon, n_targets, CONTEXT "targets/nr_targets");
    for (size_t i = 0, target = 0; i < n_guests; i++)
        for (size_t lane = 0; lane < count_lanes(guests[i]); lane++)
            set_up_lane(damon, target++, guests[i], lane);

    put_text(damon, "0/state", "on");
    damon->is_running = !damon->error;

    /* The kernel has its own copy now, and these files take a KiB a region. */
    put(damon, 0, CONTEXT "targets/nr_targets");
    return damon->error;
}

/* The idle regions' folders. Their numbers rise, but on some kernels with gaps. */
struct listing {
    const struct damon *damon;
    struct dirent **folders;
    int n_folders;
    int at;
};

static uint64_t listed(const struct listing *listing, const char *field)
{
    if (listing->at >= listing->n_folders)
        return UINT64_MAX;
    return get(listing->damon, SCHEME "tried_regions/%s/%s", listing->folders[listing->at]->d_name,
               field);
}

static double take_age_s(struct listing *listing, uint64_t *ret_next_start)
{
    double age_s = (double)listed(listing, "age") * INTERVAL_US / 1e6;

    listing->at++;
    *ret_next_start = listed(listing, "start");
    return age_s;
}

static int read_lane(struct listing *listing, struct watched_pages *guest, size_t lane)
{
    uint64_t start = listed(listing, "start");
    if (start != marker_address(guest))
        return -EPROTO;

    double run_s = take_age_s(listing, &start);

    guest->watched_s = guest->watched_before_s + run_s;
    for (size_t i = lane; i < guest->n_pages; i += count_lanes(guest)) {
        struct watched_page *page = &guest->pages[i];

        page->idle_s = 0;
        if (page->address != start)
            continue;

        /* An age is 0 after the first idle interval that follows a use. */
        double age_s = take_age_s(listing, &start);
        page->idle_s = age_s >= run_s ? page->idle_before_s + run_s : age_s + INTERVAL_US / 1e6;
    }
    return 0;
}

static int is_region(const struct dirent *entry)
{
    return entry->d_name[0] >= '0' && entry->d_name[0] <= '9';
}

static int read_ages(const struct damon *damon, struct watched_pages *const *guests,
                     size_t n_guests)
{
    struct listing listing = {.damon = damon};
    int r = 0;

    listing.n_folders = scandirat(damon->folder_fd, SCHEME "tried_regions", &listing.folders,
                                  is_region, versionsort);
    if (listing.n_folders < 0)
        return -errno;

    for (size_t i = 0; i < n_guests; i++)
        for (size_t lane = 0; lane < count_lanes(guests[i]) && r == 0; lane++)
            r = read_lane(&listing, guests[i], lane);

    for (int i = 0; i < listing.n_folders; i++)
        free(listing.folders[i]);
    free(listing.folders);
    return r;
}

static int scan(struct accessed_bits *bits, struct watched_pages *const *guests, size_t n_guests,
                bool changed)
{
    struct damon *damon = (struct damon *)bits;

    if (changed || !damon->is_running)
        return start(damon, guests, n_guests);
    if (!is_ours(damon))
        return -EBUSY;

    put_text(damon, "0/state", "update_schemes_tried_regions");
    int r = damon->error ?: read_ages(damon, guests, n_guests);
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

static int try_out(struct damon *damon, const char **ret_why)
{
    *ret_why = "DAMON is in use";
    if (flock(damon->folder_fd, LOCK_EX | LOCK_NB) < 0 || !is_free(damon) ||
        is_used_by_the_kernel())
        return -EBUSY;

    int r = set_up_context(damon);
    bool can_list = faccessat(damon->folder_fd, SCHEME "tried_regions", F_OK, 0) == 0;

    stop(damon);
    *ret_why =
        r < 0 ? "DAMON refuses its set-up" : "DAMON cannot list its regions before Linux 6.2";
    return r >= 0 && can_list ? 0 : -EOPNOTSUPP;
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
    int r = try_out(damon, ret_why);
    if (r < 0)
        return r;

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
