/* Page ages of guests, from the host's accessed bits. Scans run on a thread, one at a time. Nothing
 * is opened until there is a guest to watch, and nothing is kept once there is none. */
#pragma once

#include "balloon-driver/driver.h"
#include "hostd/accessed_bits.h"

struct sampler;
struct sampler_guest;

typedef void sampler_handler(void *owner, const struct watched_pages *pages);

/* Uses the first of @choices, a list that ends with NULL, that the host has. */
struct sampler *sampler_new(struct ev_loop *loop, const struct accessed_bits_ops *const *choices,
                            sampler_handler *handler);

/* After every guest has been removed. Waits for a scan that is under way. */
void sampler_free(struct sampler *sampler);

/* NULL if there is no memory for it. */
struct sampler_guest *sampler_add(struct sampler *sampler, const struct guest_info *info,
                                  void *owner);
void sampler_remove(struct sampler_guest *guest);

/* The back end in use, or NULL. */
const char *sampler_name(const struct sampler *sampler);

/* Why there is none, or empty. */
const char *sampler_problem(const struct sampler *sampler);

/* The same as a word for programs, or NULL. */
const char *sampler_code(const struct sampler *sampler);
