/* What a running domain's XML says about ballooning it. */
#pragma once

#include "balloon-driver/driver.h"

/* Fills all of @ret but the booting flag. */
int domain_xml_parse(const char *xml, struct guest_info *ret);
