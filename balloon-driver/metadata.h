/* A domain's <policy>, in libvirt's metadata. These block, and fail with libvirt's last error. */
#pragma once

#include <libvirt/libvirt.h>

#include "balloon-driver/driver.h"
#include "common/util.h"

DEFINE_AUTO_FREE(domain, virDomain, virDomainFree)

/* @which is VIR_DOMAIN_AFFECT_LIVE, _CONFIG or _CURRENT. No policy reads as an empty one. */
int metadata_read(virDomainPtr domain, unsigned which, struct attributes *ret);

/* Copies the policy in its saved definition to the running domain. */
int metadata_adopt_saved(virDomainPtr domain);

/* Does an errand, on a connection of its own. */
void metadata_run_errand(const char *uri, struct policy_errand *errand);
