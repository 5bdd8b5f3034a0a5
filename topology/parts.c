#include "topology/parts.h"

#include <strings.h>

#include "topology/part_text.h"

#define BUILT_IN(symbol, file)                                                                     \
    __asm__(".pushsection .rodata\n" #symbol ": .incbin \"conf/dram/" file ".ini\"\n"              \
            ".byte 0\n.popsection");                                                               \
    extern const char(symbol)[] __attribute__((visibility("hidden")))

BUILT_IN(PART_RDRAM, "rdram");
BUILT_IN(PART_DDR2, "ddr2-fbdimm");
BUILT_IN(PART_DDR4, "ddr4-2400");
BUILT_IN(PART_DDR5, "ddr5-4800");

const char *const PART_NAMES[N_PARTS] = {"rdram", "ddr2-fbdimm", "ddr4-2400", "ddr5-4800"};
static const char *const TEXTS[N_PARTS] = {PART_RDRAM, PART_DDR2, PART_DDR4, PART_DDR5};

bool parts_find(const char *name, struct dram_part *ret)
{
    for (size_t i = 0; i < N_PARTS; i++)
        if (strcasecmp(name, PART_NAMES[i]) == 0)
            return part_parse(TEXTS[i], ret, &(struct problem){0}) == 0;
    return false;
}
