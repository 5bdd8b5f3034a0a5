/* Puts the operator's settings into effect: the command line's, the configuration's and those in
 * the guests' metadata. */
#pragma once

#include "hostd/daemon.h"

/* Reads the configuration, at first and again. One that is bad changes nothing, and is logged. */
int orders_load(struct daemon *daemon);

/* A bad policy leaves the guest with its last good one, or else with the keys that are sound. */
void orders_take_policy(struct hosted_guest *hosted, const struct attributes *policy);

/* For the last good one that an earlier daemon saw, ahead of the guest's present one. */
void orders_take_good_policy(struct hosted_guest *hosted, const struct attributes *policy);

/* All that holds for a guest with this metadata. Returns false if min is then above max. */
bool orders_for_guest(const struct daemon *daemon, const struct guest_info *info,
                      const struct settings *metadata, struct settings *ret, struct complaint *why);
