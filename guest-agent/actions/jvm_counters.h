/* A HotSpot JVM's own counters, from the file in which it keeps them for jstat. Reading them does
 * not disturb it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct jvm_counters {
    double heap_bytes;
    /* In use in the old generation, dead or alive. */
    double old_bytes;
    double collected_s;
};

/* False for a JVM that keeps no such file, as with -XX:+PerfDisableSharedMem. */
bool jvm_counters_read(uint32_t pid, struct jvm_counters *ret);
