/* What every libFuzzer target has. Its seeds are in the folder seeds/NAME. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "common/units.h"
#include "common/util.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void require(bool holds)
{
    if (!holds)
        abort();
}

/* The caller frees it. */
static inline char *fuzz_text(const uint8_t *data, size_t size)
{
    char *text = strndup((const char *)data, size);

    require(text);
    return text;
}
