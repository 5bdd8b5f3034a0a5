/* A guest and its QEMU as formulas, beside what the real controller makes of them. */
#pragma once

#include "policies/guest.h"

enum modelled_pattern { READS_AT_RANDOM, READS_IN_A_LOOP, READS_A_STREAM };

struct modelled_guest {
    uint64_t max_bytes;
    enum modelled_pattern pattern;
    uint64_t set_bytes;
    /* The part of its set that it has never read. */
    uint64_t unread_bytes;
    /* A loop goes on this long before it comes to what it has lost. */
    double lap_s;
    /* The share of its misses that it does not wait for. */
    double read_ahead;
    uint64_t pinned_bytes;
    /* It pins more at this rate, up to that much. */
    uint64_t surge_bytes_per_s;
    uint64_t surges_to_bytes;
    uint64_t balloon_bytes_per_s;
    uint64_t disk_bytes_per_s;
    bool has_agent;
    /* Its agent also sends a working set, which has this share of the true one. */
    double surveyed_share;
    /* By that working set, programs map this much, and short-lived ones that much. */
    uint64_t mapped_bytes;
    uint64_t code_bytes;
    /* How many reloads its agent samples at each size that has any. 0 for one. */
    uint64_t samples_at_each_size;
    /* If not 0, it speaks of a set of this size until the agent is asked to look again. */
    uint64_t last_seen_set_bytes;
    /* If not 0, that working set has ages. */
    uint64_t touched_bytes_per_s;
    bool deflates_on_oom;
    /* It asks for notice of a shrink, and then never makes room. */
    bool takes_notice;

    bool is_paused;
    /* Its QEMU answers nothing. */
    bool is_hung;
    /* Below this size neither its agent nor its balloon driver speaks. */
    uint64_t silent_below_bytes;
    bool has_frozen_statistics;
    bool has_unknown_statistics;
    /* Its statistics count its cache as free. */
    bool calls_cache_free;
    /* Its reads bypass QEMU. */
    bool hides_reads;
    /* Its agent reports the stall of a guest that needs its maximum. */
    bool lies;
    /* Its agent says that it can give up nothing. */
    bool lies_about_its_floor;
    /* It says that it has reached each target, and gives up nothing. */
    bool fakes_its_size;
    /* The host keeps what its balloon takes. */
    bool frees_nothing;

    uint64_t size_bytes;
    uint64_t target_bytes;
    /* The size that QEMU gives, which changes only when the balloon moves. */
    uint64_t actual_bytes;
    /* How much of it the host holds, in RAM or swapped out. */
    uint64_t backed_bytes;
    /* Its cache holds part of the set, and pages that it will never read again. */
    uint64_t resident_bytes;
    uint64_t stale_bytes;
    uint64_t read_bytes;
    uint64_t read_ns;
    uint64_t stats_stamp;
    /* The share of its time that it waits now. */
    double waiting;
    double short_s;
    /* What its agent last said that it pins, and when. */
    uint64_t told_bytes;
    double told_s;
    unsigned oom_kills;

    /* Over the latest modelled_host_run(). Throughput is 1 with no misses. */
    double throughput;
    uint64_t smallest_bytes;
    unsigned resizes;
    unsigned looks;
    unsigned samples;

    struct guest guest;
};

/* It has an agent, a full cache, and 100 MiB of each 768 that it cannot give up. */
void modelled_guest_init(struct modelled_guest *model, uint64_t size_bytes, uint64_t max_bytes,
                         enum modelled_pattern pattern, uint64_t set_bytes);

void modelled_guest_live(struct modelled_guest *model, double seconds);

static inline bool modelled_guest_speaks(const struct modelled_guest *model)
{
    return model->size_bytes >= model->silent_below_bytes;
}

/* Each of these is for the second that has just passed. */
struct sample modelled_guest_sample(const struct modelled_guest *model, double now_s);
void modelled_guest_report(struct modelled_guest *model, double now_s, struct report *ret);
void modelled_guest_send_working_set(struct modelled_guest *model);
void modelled_guest_send_ages(struct modelled_guest *model, double watched_s, double now_s);

/* Returns whether its agent has raised one. */
bool modelled_guest_send_alarm(struct modelled_guest *model, double now_s);

/* Also measures its QEMU, as the daemon does when it is in doubt. */
void modelled_guest_send_sample(struct modelled_guest *model, const struct sample *sample);

/* A guest's throughput if it were left at this size. */
double modelled_throughput_at(const struct modelled_guest *model, uint64_t size_bytes);
