/* The virtio-serial port to the host. It may come late or go away, and nobody may be listening. */
#pragma once

#include "common/report.h"

struct port {
    int fd;
    /* The last error that was logged. */
    int error;
};

#define PORT_INIT ((struct port){.fd = -1})

/* Never blocks. A report that the host is not there to take is dropped. */
void port_send(struct port *port, const struct report *report);
