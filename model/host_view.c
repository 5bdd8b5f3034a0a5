#include "model/host_view.h"

#include <math.h>

#include "common/units.h"
#include "model/wait_model.h"

/* Samples are up to 11 s apart on the largest hosts. In a longer gap it may have been paused. */
static const double LONGEST_GAP_S = 15;

/* Scans are up to 15 s apart, and can take nearly as long. */
static const double AGES_FRESH_FOR_S = 45;

/* Memory that is used less often than this cannot repay being kept. */
static const double HORIZON_S = 600;

static const double DISK_AVERAGE_S = 20;
static const double SOME_WAITING = 0.03;

static const double MARGIN = 0.04;

static void start_again(struct host_view *view, double now_s)
{
    view->counts_from_s = now_s;
    view->ages = (struct page_ages){0};
}

void host_view_add_sample(struct host_view *view, const struct sample *sample,
                          const struct sample *last)
{
    double elapsed_s = sample->taken_s - last->taken_s;

    if (sample->paused || elapsed_s > LONGEST_GAP_S || last->taken_s == 0) {
        start_again(view, sample->taken_s);
        return;
    }
    if (sample->taken_s > view->ages_s + AGES_FRESH_FOR_S)
        view->ages = (struct page_ages){0};

    double reading_s = (double)sample_counted_since(sample->read_ns, last->read_ns) / 1e9;
    view->disk_waiting += (reading_s - view->disk_waiting * elapsed_s) / DISK_AVERAGE_S;
}

void host_view_add_ages(struct host_view *view, const struct page_ages *ages, double now_s)
{
    view->ages = *ages;
    view->ages.watched_s = fmin(ages->watched_s, now_s - view->counts_from_s);
    view->ages_s = now_s;
}

/* It takes a second of some waiting on its disks, or an agent could shake its cap off by a word. */
void host_view_shrink_hurt(struct host_view *view, double now_s)
{
    if (view->disk_waiting > SOME_WAITING / DISK_AVERAGE_S)
        start_again(view, now_s);
}

/* A guest that waits uses its pages slowly because it waits. So its horizon is in seconds of work,
 * and where its disks bear the waiting out, nothing is called unused. Pinned memory stays however
 * cold it is. The host cannot tell which of it is hot, so that part counts twice. */
uint64_t host_view_unused_bytes(const struct host_view *view, uint64_t filled_bytes,
                                uint64_t pinned_bytes, double waiting)
{
    double horizon_s = HORIZON_S / (1 - fmin(waiting, MAX_STALL));
    uint64_t used = page_ages_most_used_bytes(&view->ages, horizon_s);
    if (used == UINT64_MAX || view->disk_waiting > SOME_WAITING)
        return 0;

    /* A quiet minute may be a gap between two bursts, so it is believed for only a part. */
    double belief = fmin(view->ages.watched_s / HORIZON_S, 1);
    return scale_u64(excess_u64(filled_bytes, scale_u64(pinned_bytes + used, 1 + MARGIN)), belief);
}
