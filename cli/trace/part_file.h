/* Finds and reads the profile of a DRAM part. */
#pragma once

#include "model/dram_part.h"

/* One of those in conf/dram, which are built in, or else a file. Logs its errors. */
int part_load(const char *name, struct dram_part *ret);
