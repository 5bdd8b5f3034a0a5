/* The real controller, run in simulated time against guests that are formulas. */
#pragma once

#include "policies/controller.h"
#include "tests/sim/modelled_guest.h"

enum { MODELLED_MAX_GUESTS = 8 };

struct modelled_host {
    struct controller controller;
    double now_s;
    bool has_sampler;
    size_t n_guests;
    struct modelled_guest guests[MODELLED_MAX_GUESTS];
};

void modelled_host_init(struct modelled_host *host, uint64_t pool_bytes);

/* Its maximum is 768 MiB. */
struct modelled_guest *modelled_host_add(struct modelled_host *host, uint64_t size_bytes,
                                         enum modelled_pattern pattern, uint64_t set_bytes);

void modelled_guest_reboot(struct modelled_host *host, struct modelled_guest *model);

/* Fails the test if a shrink passes a guest's floor, or a grant overdraws the pool. */
void modelled_host_run(struct modelled_host *host, int seconds);

uint64_t modelled_host_total_bytes(const struct modelled_host *host);

void assert_explained(const struct modelled_host *host, const struct modelled_guest *model,
                      const char *state, const char *words);
