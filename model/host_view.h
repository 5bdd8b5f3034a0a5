/* What the host measures for itself, which a guest cannot misreport: the ages of its pages, and how
 * long its disks read. Together they say how much of its memory lies unused. */
#pragma once

#include "common/sample.h"
#include "model/page_ages.h"

/* Starts zeroed. */
struct host_view {
    struct page_ages ages;
    double ages_s;
    /* Ages say nothing of the time before a pause, or before they proved wrong. */
    double counts_from_s;
    /* A share of the time, averaged. */
    double disk_waiting;
};

void host_view_add_sample(struct host_view *view, const struct sample *sample,
                          const struct sample *last);
void host_view_add_ages(struct host_view *view, const struct page_ages *ages, double now_s);

/* To be called when a shrink is said to have slowed the guest. */
void host_view_shrink_hurt(struct host_view *view, double now_s);

/* How much of @filled_bytes can go at no cost. @waiting is the share of its time that the guest is
 * said to wait. */
uint64_t host_view_unused_bytes(const struct host_view *view, uint64_t filled_bytes,
                                uint64_t pinned_bytes, double waiting);
