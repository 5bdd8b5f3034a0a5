#include "policies/rooms.h"

#include <string.h>

static void drop(struct rooms *rooms, size_t index)
{
    struct room *room = &rooms->items[index];

    memmove(room, room + 1, (--rooms->n - index) * sizeof *room);
}

static bool drop_first_for(struct rooms *rooms, const char *guest)
{
    for (size_t i = 0; i < rooms->n; i++) {
        if (strcmp(rooms->items[i].guest, guest) == 0) {
            drop(rooms, i);
            return true;
        }
    }
    return false;
}

bool rooms_add(struct rooms *rooms, const struct room *room)
{
    if (room->guest[0])
        rooms_take(rooms, room->guest, room->guest);
    if (rooms->n == MAX_ROOMS)
        return false;

    rooms->items[rooms->n++] = *room;
    return true;
}

bool rooms_take(struct rooms *rooms, const char *name, const char *uuid)
{
    return drop_first_for(rooms, name) || drop_first_for(rooms, uuid) || drop_first_for(rooms, "");
}

void rooms_cancel(struct rooms *rooms, const char *guest)
{
    if (guest[0])
        drop_first_for(rooms, guest);
    else
        rooms->n = 0;
}

void rooms_expire(struct rooms *rooms, double now_s)
{
    for (size_t i = rooms->n; i-- > 0;)
        if (now_s > rooms->items[i].until_s)
            drop(rooms, i);
}

uint64_t rooms_bytes(const struct rooms *rooms)
{
    uint64_t bytes = 0;

    for (size_t i = 0; i < rooms->n; i++)
        bytes += rooms->items[i].bytes;
    return bytes;
}
