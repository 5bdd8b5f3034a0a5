/* The two ways in which the daemon ends of its own accord. Both break the loop. */
#pragma once

#include "hostd/daemon.h"

/* Gives back what is on trial, and waits a moment for the guests' QEMUs to hear of it. */
void ending_begin(struct daemon *daemon);

/* Under --restore, before each tick's step. */
void ending_tend_restore(struct daemon *daemon, double now_s);
