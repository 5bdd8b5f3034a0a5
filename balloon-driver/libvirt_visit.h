/* The blocking calls about one domain. A hung QEMU never lets them return, so a visit has a
 * thread and a connection to itself. */
#pragma once

#include <libvirt/libvirt.h>

#include "balloon-driver/driver.h"

enum visit_task {
    VISIT_DESCRIBE = 1 << 0,
    VISIT_START_STATISTICS = 1 << 1,
    VISIT_RESIZE = 1 << 2,
    VISIT_SAMPLE = 1 << 3,
};

struct visit {
    const char *uri;
    /* Opened if it is NULL or dead, and left for the next visit. */
    virConnectPtr connection;
    char uuid[VIR_UUID_STRING_BUFLEN];
    unsigned tasks;
    uint64_t target_bytes;

    /* The tasks are done in the order above, until one fails. */
    unsigned done;
    bool is_gone;
    char error[256];
    struct guest_info info;
    struct sample sample;
};

void libvirt_visit(struct visit *visit);
