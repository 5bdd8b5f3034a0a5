/* A <policy/> element, to and from its attributes. */
#pragma once

#include "common/attributes.h"

/* @ret is zeroed at first, and has the problem if there is one. */
void policy_xml_parse(const char *xml, struct attributes *ret);

/* The caller frees it. NULL if there is no memory for it. */
char *policy_xml_format(const struct attributes *policy);
