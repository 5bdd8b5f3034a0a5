#include "hostd/watched_pages.h"

#include <errno.h>
#include <fcntl.h>

#include "common/util.h"
#include "hostd/guest_ram.h"

/* One from each equal stretch, at random, so that a guest cannot know which to keep warm. */
static void choose_pages(struct watched_pages *watched, const struct guest_ram *ram)
{
    uint64_t page = watched->page_bytes;

    for (size_t i = 0; i < watched->n_pages; i++) {
        uint64_t first = i * watched->sample_bytes / page;
        uint64_t chosen = first + arc4random_uniform((uint32_t)(watched->sample_bytes / page));

        watched->pages[i].address = guest_ram_address(ram, chosen * page);
    }
}

int watched_pages_open(pid_t pid, uint64_t ram_bytes, size_t n_pages, struct watched_pages **ret)
{
    uint64_t page_bytes = (uint64_t)sysconf(_SC_PAGESIZE);
    struct guest_ram ram;
    char path[64];

    int r = guest_ram_find(pid, ram_bytes, &ram);
    if (r < 0)
        return r;
    if (ram.total_bytes / n_pages < 2 * page_bytes)
        n_pages = ram.total_bytes / (2 * page_bytes);

    snprintf(path, sizeof path, "/proc/%d/pagemap", pid);
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return -errno;

    struct watched_pages *watched = calloc(1, sizeof *watched + n_pages * sizeof *watched->pages);
    if (!watched)
        return -ENOMEM;

    watched->pid = pid;
    watched->pagemap_fd = STEAL_FD(fd);
    watched->page_bytes = page_bytes;
    watched->sample_bytes = ram.total_bytes / n_pages;
    watched->n_pages = n_pages;
    choose_pages(watched, &ram);
    *ret = watched;
    return 0;
}

void watched_pages_close(struct watched_pages *watched)
{
    close(watched->pagemap_fd);
    free(watched);
}

int watched_pages_locate(struct watched_pages *watched)
{
    for (size_t i = 0; i < watched->n_pages; i++) {
        struct watched_page *page = &watched->pages[i];
        uint64_t entry;

        if (pread(watched->pagemap_fd, &entry, sizeof entry,
                  (off_t)(page->address / watched->page_bytes * sizeof entry)) != sizeof entry)
            return -ESRCH;
        page->is_present = entry & PAGEMAP_PRESENT;
        page->frame = page->is_present ? entry & PAGEMAP_FRAME : 0;
    }
    return 0;
}

void watched_pages_ages(const struct watched_pages *watched, struct page_ages *ret)
{
    *ret =
        (struct page_ages){.sample_bytes = watched->sample_bytes, .watched_s = watched->watched_s};

    for (size_t i = 0; i < watched->n_pages; i++)
        if (watched->pages[i].is_present)
            page_ages_add(ret, watched->pages[i].idle_s);
}
