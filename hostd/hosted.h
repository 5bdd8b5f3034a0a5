/* Carries what the drivers, the agents and the sampler say of a guest to the controller, and its
 * target back. */
#pragma once

#include "hostd/daemon.h"

struct driver_listener hosted_listener(struct daemon *daemon);
sampler_handler hosted_take_ages;

/* If it has changed. */
void hosted_send_target(struct hosted_guest *hosted);
