#include "model/recent_reloads.h"

#include <math.h>

#include "common/units.h"
#include "common/util.h"

static const double HALF_LIFE_S = 1.5;
static const double SHORTEST_WORK_S = 0.01;

/* Beside a stream every guest has a few reloads, and they are no part of it. */
static const double FEWEST_SAMPLES = 16;

/* The unseen part is taken to be at most this many times what has been seen. */
static const double FARTHEST = 16;

/* The two counts are not taken at the same moments, so they differ by this much by chance. */
static const double COUNTING_ERROR = 0.5;

/* One that has read this many times the unseen part, and goes on, has a stream beside its set. */
static const double STREAM_AFTER = 2;

static const double ESTIMATE_SMOOTHING = 0.5;
static const double ESTIMATE_STANDS_S = 30;

static void add_up(struct recent_reloads *recent, const struct report *report, double epoch_s)
{
    struct recent_sums *sums = &recent->sums;
    double stall_s = fmin((double)report->stall_ns / 1e9, epoch_s);
    double keep = exp2(-epoch_s / HALF_LIFE_S);
    uint64_t was_held = EXCHANGE(recent->held_bytes, report->held_bytes) ?: report->held_bytes;
    double held = ((double)was_held + (double)report->held_bytes) / 2;

    *sums = (struct recent_sums){
        .stall_s = keep * sums->stall_s + stall_s,
        .work_s = keep * sums->work_s + epoch_s - stall_s,
        .reloaded_bytes = keep * sums->reloaded_bytes + (double)report->reloaded_bytes,
        .read_bytes = keep * sums->read_bytes + (double)report->reloaded_bytes +
                      epoch_s * recent->other_bytes_per_s,
        .samples = keep * sums->samples,
        .depths_bytes = keep * sums->depths_bytes,
    };
    for (const struct report_point *point = report->points;
         point < report->points + report->n_points; point++) {
        sums->samples += (double)point->reloads;
        sums->depths_bytes += (double)point->reloads * fmax((double)point->size_bytes - held, 0);
    }
}

static double first_read_bytes(const struct recent_sums *sums)
{
    return fmax(sums->read_bytes - (1 + COUNTING_ERROR) * sums->reloaded_bytes, 0);
}

static void estimate(struct recent_reloads *recent)
{
    const struct recent_sums *sums = &recent->sums;
    struct unseen_part *unseen = &recent->unseen;
    double times = first_read_bytes(sums) / sums->reloaded_bytes;
    double seen = 2 * sums->depths_bytes / sums->samples;
    double to = (double)recent->held_bytes + seen * (1 + fmin(times, FARTHEST));

    /* An estimate that has been cut short lowers none before it. */
    if (unseen->to_bytes > 0 && times > FARTHEST)
        to = fmax(to, unseen->to_bytes);
    else if (unseen->to_bytes > 0)
        to += (1 - ESTIMATE_SMOOTHING) * (unseen->to_bytes - to);

    *unseen = (struct unseen_part){
        .from_bytes = (double)recent->held_bytes + seen,
        .to_bytes = to,
        .slope = recent_reloads_cost(recent) / fmax(seen, MIB),
        .price_s = sums->stall_s / sums->reloaded_bytes,
    };
}

void recent_reloads_add_report(struct recent_reloads *recent, const struct report *report)
{
    double epoch_s = (double)report->epoch_ns / 1e9;

    /* The host's count can be an epoch behind, so the agent's reads cannot be taken out of it. */
    bool is_reading_back = report->read_back_bytes > 0;
    if (!EXCHANGE(recent->was_reading_back, is_reading_back) && !is_reading_back)
        recent->other_bytes_per_s =
            recent->read_bytes_per_s - (double)report->reloaded_bytes / epoch_s;

    add_up(recent, report, epoch_s);
    recent->unseen.age_s += epoch_s;
    if (recent->sums.samples >= FEWEST_SAMPLES && recent->sums.reloaded_bytes >= 1)
        estimate(recent);
    else if (recent->unseen.age_s > ESTIMATE_STANDS_S)
        recent->unseen = (struct unseen_part){0};

    if (recent->unseen.to_bytes == 0 || first_read_bytes(&recent->sums) == 0) {
        recent->began_at_bytes = (double)recent->held_bytes;
        recent->read_since_bytes = 0;
    }
    recent->read_since_bytes += epoch_s * recent->other_bytes_per_s;
}

static double per_work_s(const struct recent_sums *sums, double amount)
{
    return amount / fmax(sums->work_s, SHORTEST_WORK_S);
}

double recent_reloads_cost(const struct recent_reloads *recent)
{
    return per_work_s(&recent->sums, recent->sums.stall_s);
}

void recent_reloads_extend(const struct recent_reloads *recent, struct stall_costs *costs)
{
    const struct unseen_part *unseen = &recent->unseen;
    double from = fmax(unseen->from_bytes, (double)recent->held_bytes);
    double most_cost = per_work_s(&recent->sums, unseen->price_s * first_read_bytes(&recent->sums));
    if (most_cost <= 0 || unseen->to_bytes <= from ||
        recent->read_since_bytes > STREAM_AFTER * (unseen->to_bytes - recent->began_at_bytes))
        return;

    double slope = fmin(unseen->slope, most_cost / (unseen->to_bytes - from));
    size_t first = grid_bin((uint64_t)fmin(from, SIZE_LIMIT));
    size_t end = grid_bin((uint64_t)fmin(unseen->to_bytes, SIZE_LIMIT));

    for (size_t bin = first; bin < end; bin++)
        costs->in_bin[bin] += (float)(slope * (double)grid_width(bin));
}
