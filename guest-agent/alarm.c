#include "guest-agent/alarm.h"

#include <math.h>

#include "common/clock.h"
#include "common/procfile.h"
#include "common/units.h"
#include "common/util.h"

/* The less there is left, the more often it looks: before growth at this rate could use it up. */
static const double FASTEST_BYTES_PER_S = 512 * MIB;
static const double SHORTEST_WAIT_S = 0.1;

/* An alarm is for growth of at least this much, that would use up what is left in this time. */
static const uint64_t SMALLEST_RISE_BYTES = 4 * MIB;
static const double WARNING_S = 8;

static void schedule(struct alarm_watch *watch, uint64_t left_bytes, double now_s)
{
    watch->due_s = now_s + fmax((double)left_bytes / FASTEST_BYTES_PER_S, SHORTEST_WAIT_S);
}

void alarm_reset(struct alarm_watch *watch, const struct memory *memory)
{
    watch->told_bytes = memory_allocated_bytes(memory);
    watch->told_s = memory->read_s;
    schedule(watch,
             excess_u64(memory->size_bytes + memory->swap_room_bytes, memory_pinned_bytes(memory)),
             memory->read_s);
}

/* /proc/meminfo is a fifth of the length of /proc/vmstat. */
bool alarm_look(struct alarm_watch *watch, const struct memory *memory, struct alarm *ret)
{
    struct {
        uint64_t available, active, inactive, unevictable, slab, tables;
    } kib = {0};
    const struct procfile_field fields[] = {
        {"MemAvailable", &kib.available},  {"Active(anon)", &kib.active},
        {"Inactive(anon)", &kib.inactive}, {"Unevictable", &kib.unevictable},
        {"SUnreclaim", &kib.slab},         {"PageTables", &kib.tables},
    };
    struct memory now = *memory;
    double now_s = clock_now_s();
    char text[2048];

    procfile_read("/proc/meminfo", text, sizeof text);
    procfile_parse(text, fields, ARRAY_SIZE(fields));
    now.swappable_bytes = (kib.active + kib.inactive) * KIB;
    now.unmovable_bytes = (kib.unevictable + kib.slab + kib.tables) * KIB;
    ret->allocated_bytes = memory_allocated_bytes(&now);

    uint64_t rise = excess_u64(ret->allocated_bytes, watch->told_bytes);
    uint64_t left = kib.available * KIB + excess_u64(now.swap_room_bytes, now.swappable_bytes);
    bool is_alarming = rise >= SMALLEST_RISE_BYTES &&
                       (double)rise / (now_s - watch->told_s) * WARNING_S > (double)left;

    schedule(watch, is_alarming ? 0 : left, now_s);
    if (is_alarming)
        *watch = (struct alarm_watch){watch->due_s, ret->allocated_bytes, now_s};
    return is_alarming;
}
