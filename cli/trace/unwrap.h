/* Recognises compression, archives and UTF-16 by their first bytes, and takes them off. */
#pragma once

#include "cli/trace/stream.h"

int unwrap_archives(struct stream **top);

/* Leaves UTF-8, with no byte order mark. */
int unwrap_text(struct stream **top);
