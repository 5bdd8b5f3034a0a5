/* Accessed bits through the idle flag of each host frame: set it, and see if it is still set. */
#include <errno.h>
#include <fcntl.h>

#include <linux/kernel-page-flags.h>

#include "common/clock.h"
#include "common/util.h"
#include "hostd/accessed_bits.h"

#define BITMAP_PATH "/sys/kernel/mm/page_idle/bitmap"

/* A transparent huge page is at most 512 MiB, with pages of 64 KiB. */
enum { LARGEST_ORDER = 13 };

struct page_idle {
    struct accessed_bits base;
    int bitmap_fd;
    int flags_fd;
    double scanned_s;
};

/* 0 for a frame that has gone offline. */
static uint64_t read_word(int fd, uint64_t index)
{
    uint64_t word = 0;

    return pread(fd, &word, sizeof word, (off_t)(index * sizeof word)) == sizeof word ? word : 0;
}

static bool has_flag(const struct page_idle *idle, uint64_t frame, int flag)
{
    return read_word(idle->flags_fd, frame) >> flag & 1;
}

/* A huge page has one idle flag, on its head. The others never read as idle. */
static uint64_t find_head(const struct page_idle *idle, const struct watched_page *page)
{
    uint64_t head = page->frame;

    if (!has_flag(idle, head, KPF_COMPOUND_TAIL))
        return head;
    if (page->frame == page->marked_frame && page->head_frame != page->frame)
        return page->head_frame;

    for (int order = 0; order < LARGEST_ORDER; order++) {
        uint64_t bit = UINT64_C(1) << order;
        if (head & bit && !has_flag(idle, head &= ~bit, KPF_COMPOUND_TAIL))
            break;
    }
    return head;
}

/* A page that has moved counts as used: its flag is not the one that we set. */
static void age_page(const struct page_idle *idle, struct watched_page *page, double elapsed_s)
{
    uint64_t head = find_head(idle, page);
    bool is_idle = page->frame == page->marked_frame && head == page->head_frame &&
                   read_word(idle->bitmap_fd, head / 64) >> head % 64 & 1;

    /* The shared page of zeros has no flag, and nothing in it can be lost. */
    if (!is_idle && has_flag(idle, page->frame, KPF_ZERO_PAGE))
        page->is_present = false;

    page->idle_s = is_idle ? page->idle_s + elapsed_s : 0;
    page->marked_frame = page->frame;
    page->head_frame = head;
}

static int age_pages(const struct page_idle *idle, struct watched_pages *guest, double elapsed_s)
{
    for (struct watched_page *page = guest->pages; page < guest->pages + guest->n_pages; page++) {
        if (!page->is_present)
            page->marked_frame = 0;
        else if (page->frame == 0)
            return -EPERM;
        else
            age_page(idle, page, elapsed_s);
    }

    /* A guest's first scan only sets the flags. */
    guest->watched_s += EXCHANGE(guest->is_marked, true) ? elapsed_s : 0;
    return 0;
}

static int mark_used_pages(const struct page_idle *idle, const struct watched_pages *guest)
{
    for (size_t i = 0; i < guest->n_pages; i++) {
        const struct watched_page *page = &guest->pages[i];
        uint64_t word = UINT64_C(1) << page->head_frame % 64;

        if (page->is_present && page->idle_s == 0 &&
            pwrite(idle->bitmap_fd, &word, sizeof word,
                   (off_t)(page->head_frame / 64 * sizeof word)) < 0)
            return -errno;
    }
    return 0;
}

/* All flags are read before any is set, since samples can share one: in a huge page, or by KSM. */
static int scan(struct accessed_bits *bits, struct watched_pages *const *guests, size_t n_guests,
                bool changed)
{
    struct page_idle *idle = (struct page_idle *)bits;
    double now_s = clock_now_s();
    double elapsed_s = now_s - EXCHANGE(idle->scanned_s, now_s);
    int r = 0;

    for (size_t i = 0; i < n_guests && r == 0; i++)
        r = age_pages(idle, guests[i], elapsed_s);
    for (size_t i = 0; i < n_guests && r == 0; i++)
        r = mark_used_pages(idle, guests[i]);
    return r;
}

static int open_page_idle(struct accessed_bits **ret, const char **ret_why)
{
    AUTO_CLOSE int bitmap_fd = open(BITMAP_PATH, O_RDWR | O_CLOEXEC);
    AUTO_CLOSE int flags_fd = bitmap_fd < 0 ? -1 : open("/proc/kpageflags", O_RDONLY | O_CLOEXEC);
    if (flags_fd < 0) {
        *ret_why = errno == ENOENT ? "the kernel has no page_idle" : "page_idle needs root";
        return -errno;
    }

    struct page_idle *idle = malloc(sizeof *idle);
    *ret_why = "out of memory";
    if (!idle)
        return -ENOMEM;

    *idle = (struct page_idle){
        .base.ops = &ACCESSED_BITS_PAGE_IDLE,
        .bitmap_fd = STEAL_FD(bitmap_fd),
        .flags_fd = STEAL_FD(flags_fd),
    };
    *ret = &idle->base;
    return 0;
}

static void close_page_idle(struct accessed_bits *bits)
{
    struct page_idle *idle = (struct page_idle *)bits;

    close(idle->bitmap_fd);
    close(idle->flags_fd);
    free(idle);
}

const struct accessed_bits_ops ACCESSED_BITS_PAGE_IDLE = {
    .name = "page-idle",
    .scan_every_s = 5,
    .open = open_page_idle,
    .scan = scan,
    .close = close_page_idle,
};
