/* Sizes, numbers, shares and times, as people type them. */
#include <math.h>

#include "common/numbers.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE(memory) char *text = fuzz_text(data, size);
    uint64_t bytes;
    uint64_t again;
    double number;

    if (!size_parse(text, &bytes)) {
        require(bytes <= SIZE_LIMIT);
        const char *problem = size_parse(SIZE_TEXT(bytes), &again);
        require(!problem && distance_u64(bytes, again) <= bytes / 16 + MIB);
    }
    if (!size_parse_change(text, 4 * GIB, &bytes))
        require(bytes <= SIZE_LIMIT);
    if (!integer_parse(text, &number))
        require(number == floor(number));
    if (!percent_parse(text, &number))
        require(number >= 0);
    if (!duration_parse(text, &number))
        require(number >= 0 && DURATION_TEXT(number)[0]);
    return 0;
}
