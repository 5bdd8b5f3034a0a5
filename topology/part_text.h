/* The text of a DRAM part's profile. docs/dram.md has the format. */
#pragma once

#include "common/problem.h"
#include "model/dram_part.h"

int part_parse(const char *text, struct dram_part *ret, struct problem *problem);
