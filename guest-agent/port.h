/* The virtio-serial port to the host. It may come late or go away, and nobody may be listening. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/report.h"

struct port {
    int fd;
    /* The last error that was logged. */
    int error;
    /* Nobody listens, and it would poll as ready without end. */
    bool is_hung_up;
};

#define PORT_INIT ((struct port){.fd = -1})

/* Never blocks. A frame that the host is not there to take is dropped. */
void port_send(struct port *port, const uint8_t *frame, size_t length);

/* To poll, or -1. */
static inline int port_fd(const struct port *port)
{
    return port->is_hung_up ? -1 : port->fd;
}

struct port_news {
    bool is_asked_to_look;
    bool has_notice;
    struct notice notice;
};

/* Reads what the host has sent. Never blocks. */
struct port_news port_receive(struct port *port);
