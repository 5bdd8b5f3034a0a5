/* A guest as libvirt has it, and its channel for the agent. These log their errors. */
#pragma once

#include <limits.h>
#include <stdbool.h>

#include <libvirt/libvirt.h>

#include "common/util.h"

struct domain {
    virConnectPtr connection;
    virDomainPtr handle;
    const char *name;
    char uuid[VIR_UUID_STRING_BUFLEN];
    /* Started, though it may be paused. */
    bool is_active;
    bool is_running;
    bool is_persistent;
};

/* Of the running guest, or else of its definition. */
struct domain_devices {
    char architecture[32];
    bool has_serial_bus;
    bool has_qga_channel;
    /* Some program in the guest has the agent's port open. */
    bool is_port_open;
    char channel_path[PATH_MAX];
};

/* By name or by UUID. @uri can be NULL, for virsh's default. */
int domain_open(const char *uri, const char *name, struct domain **ret);
void domain_free(struct domain *domain);

DEFINE_AUTO_FREE(domain, struct domain, domain_free)

int domain_read_devices(const struct domain *domain, struct domain_devices *ret);

/* To its definition, and to the running guest if that has a bus for it. These return 1 if they
 * changed anything. */
int domain_add_channel(const struct domain *domain);
int domain_remove_channel(const struct domain *domain);
