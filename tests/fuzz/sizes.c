/* Sizes, numbers, shares, times, periods and addresses, as people type them. */
#include <iconv.h>
#include <math.h>
#include <string.h>

#include "cli/report/period.h"
#include "common/address.h"
#include "common/config_text.h"
#include "common/numbers.h"
#include "common/text.h"
#include "tests/fuzz/fuzz.h"

/* The C library's opinion of whether it is UTF-8. */
static bool converts(char *text)
{
    static iconv_t converter;
    size_t size = strlen(text);
    size_t room = sizeof(uint32_t) * size;
    AUTO_FREE(memory) char *wide = malloc(room + 1);

    converter = converter ?: iconv_open("UTF-32LE", "UTF-8");
    return iconv(converter, &text, &size, &(char *){wide}, &room) != (size_t)-1;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE(memory) char *text = fuzz_text(data, size);
    uint64_t bytes;
    uint64_t again;
    double number;
    struct period period;
    union address address;
    char plain[48];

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
    if (!period_parse(text, 1798000000, &period))
        require(period.from_s >= 0 && period.to_s >= 0);
    if (!address_parse(text, 1, &address)) {
        address_format(&address, plain, sizeof plain);
        require(!address_parse(plain, 0, &address));
    }

    require(text_is_utf8(text) == converts(text));
    text_mend(text);
    require(converts(text));
    return 0;
}
