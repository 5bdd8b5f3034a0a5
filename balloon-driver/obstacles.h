/* Why a guest's balloon must be left alone, in the same words from every driver. */
#pragma once

#define FREES_NOTHING ", so its balloon frees nothing on the host"

#define OBSTACLE_NO_BALLOON "it has no balloon device, and no virtio-mem"
#define OBSTACLE_PASSTHROUGH "it has a passed-through device" FREES_NOTHING
#define OBSTACLE_HUGE_PAGES "it runs on huge pages" FREES_NOTHING
#define OBSTACLE_LOCKED "its memory is locked" FREES_NOTHING
#define OBSTACLE_ENCRYPTED "its memory is encrypted" FREES_NOTHING
#define OBSTACLE_OTHER_MEMORY "it has memory of a kind that cannot be resized"
