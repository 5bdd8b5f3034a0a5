/* The virtio-serial port to the host. It may come late or go away, and nobody may be listening. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct port {
    int fd;
    /* The last error that was logged. */
    int error;
};

#define PORT_INIT ((struct port){.fd = -1})

/* Never blocks. A frame that the host is not there to take is dropped. */
void port_send(struct port *port, const uint8_t *frame, size_t length);

/* Reads what the host has sent, and returns whether it has asked for a look. Never blocks. */
bool port_receive(struct port *port);
