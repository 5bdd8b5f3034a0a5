/* Surveys the memory that the guest holds: the page cache by its reuse distances, and mapped memory
 * by its accessed bits. What neither sees counts as always in use. */
#pragma once

#include "common/report.h"
#include "guest-agent/accesses.h"
#include "guest-agent/mappings.h"

struct survey {
    /* NULL where the kernel cannot run the probes, and then there is no survey. */
    struct accesses *accesses;
    struct mappings mappings;

    /* The share of its time that the guest did not stall, in the latest epoch. */
    double working;
    struct memory epoch_began;
    double epoch_watched_s;
    struct reuse_period period;
    double period_s;

    /* Averages for each second. */
    double swapped_in_bytes;
    double reloaded_bytes;
    double stall;
    double evicted_s;

    /* The cache that nearly all reads would hit, or INFINITY. */
    double hot_cache_bytes;
    /* The least, lately, of the files that unwatched processes map. */
    double unwatched_file_bytes;
    /* The most, lately, that short-lived programs have mapped on top of that. */
    double passing_file_bytes;
    double disk_wait_s;
    double disks_read_s;
    double began_s;
};

int survey_start(struct survey *survey, const struct memory *memory);

/* To be called at survey_due_s(), when survey_fd() is readable, and before an epoch ends. */
void survey_tend(struct survey *survey, const struct memory *memory);
double survey_due_s(const struct survey *survey);
int survey_fd(const struct survey *survey);

/* Measures afresh as soon as the budgets allow, rather than at its usual times. */
void survey_look_again(struct survey *survey);

/* Returns whether it has filled @ret, which it does every few epochs. */
bool survey_end_epoch(struct survey *survey, const struct memory *memory,
                      const struct report *report, struct working_set *ret);
