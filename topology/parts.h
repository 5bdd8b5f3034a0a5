/* The profiles in conf/dram, which are built in. */
#pragma once

#include "model/dram_part.h"

enum { N_PARTS = 4 };
extern const char *const PART_NAMES[N_PARTS];

bool parts_find(const char *name, struct dram_part *ret);
