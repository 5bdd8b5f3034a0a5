/* What a running domain's XML says about ballooning it. */
#pragma once

#include "balloon-driver/driver.h"

/* Fills all of @ret but the policy, and what is said of its boot. */
int domain_xml_parse(const char *xml, struct guest_info *ret);

/* The XML that asks one of its virtio-mem devices for a size. The caller frees it. */
char *domain_xml_request_memory(const char *xml, size_t device, uint64_t requested_bytes);
