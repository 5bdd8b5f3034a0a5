/* Where aerostatd listens and aerostat asks. A request and its reply are one line of JSON each. */
#pragma once

#include <stddef.h>
#include <sys/un.h>

#define CONTROL_SYSTEM_SOCKET "/run/aerostat/control"

/* The system's socket for root, and one under XDG_RUNTIME_DIR for anyone else who has that. */
void control_socket_default(char *buffer, size_t size);

int unix_address(const char *path, struct sockaddr_un *ret);

/* Returns a descriptor. @flags is 0 or SOCK_NONBLOCK. */
int unix_connect(const char *path, int flags);
