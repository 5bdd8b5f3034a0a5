/* "make-room" and "cancel-room". Neither calls libvirt, so a libvirt hook can wait for them. */
#pragma once

#include "hostd/commands.h"

command_handler make_room_reply;
command_handler cancel_room_reply;
