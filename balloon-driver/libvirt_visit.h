/* The blocking calls about one domain. A hung QEMU never lets them return, so a visit has a
 * thread and a connection to itself. */
#pragma once

#include <libvirt/libvirt.h>

#include "balloon-driver/driver.h"

enum visit_task {
    VISIT_DESCRIBE = 1 << 0,
    VISIT_RESIZE = 1 << 1,
    VISIT_SAMPLE = 1 << 2,
    VISIT_START_STATISTICS = 1 << 3,
    VISIT_ADOPT_POLICY = 1 << 4,
};

struct visit {
    const char *uri;
    /* Opened if it is NULL or dead, and left for the next visit. */
    virConnectPtr connection;
    char uuid[VIR_UUID_STRING_BUFLEN];
    unsigned tasks;
    struct resizing resizing;

    /* The tasks are done in the order above, until one fails. */
    unsigned done;
    bool is_gone;
    char error[256];
    /* As last described. Its memory is read again wherever it has virtio-mem. */
    struct guest_info info;
    struct attributes saved_policy;
    struct sample sample;
};

void libvirt_visit(struct visit *visit);
