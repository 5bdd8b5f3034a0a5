/* Follows the accessed bits of the guest's largest processes, in rounds. A round clears the bits,
 * and then reads them at times that double until the budget has paid for the next. */
#pragma once

#include "guest-agent/budget.h"
#include "guest-agent/memory.h"
#include "guest-agent/process_memory.h"
#include "model/footprint.h"

enum { MAPPINGS_MAX_PROCESSES = 32 };

struct mappings_round {
    double began_s;
    bool has_anonymous;
    /* The share of its time that the guest did not stall, at first. */
    double working;
    size_t n_readings;
    /* Reclaim clears accessed bits too. These came before it had done much. */
    size_t n_sound;
    uint64_t evicted_pages;
    double read_s;
    double work_s[FOOTPRINT_READINGS];

    size_t n_processes;
    struct watched_process {
        uint32_t pid;
        /* Resident or swapped, when the round began. */
        double first_bytes;
        struct process_memory latest;
        double touched_bytes[FOOTPRINT_READINGS];
    } processes[MAPPINGS_MAX_PROCESSES];

    /* What was in no watched process when it began. */
    double unwatched_bytes;
};

struct mappings {
    struct budget budget;
    struct mappings_round running;
    /* It speaks until the running one has seen enough. */
    struct mappings_round previous;
    uint64_t mapped_bytes;
    /* For a new round. */
    bool is_asked;
};

void mappings_init(struct mappings *mappings, double now_s);

/* When mappings_read() is next due. */
double mappings_due_s(const struct mappings *mappings);

/* @working is the share of its time that the guest has lately not stalled. */
void mappings_read(struct mappings *mappings, const struct memory *memory, double working);

/* Begins a new round if it is time. To be called every few seconds. */
void mappings_tend(struct mappings *mappings, const struct memory *memory, double working);

struct mappings_summary {
    struct footprint footprint;
    /* The part of its resident bytes that is in files. */
    double file_bytes;
    double shmem_bytes;
    double watched_s;
};

void mappings_summarise(const struct mappings *mappings, double now_s,
                        struct mappings_summary *ret);

/* How much of a process is known to have gone unused for that long. */
double mappings_idle_bytes(const struct mappings *mappings, uint32_t pid, double idle_s);
