/* Puts the latest survey and the guests' curves into the planners' terms, and has them plan. */
#pragma once

struct daemon;

void placement_plan(struct daemon *daemon, double now_s);
