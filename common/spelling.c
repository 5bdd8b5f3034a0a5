#include "common/spelling.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>

#include "common/units.h"
#include "common/util.h"

enum { LONGEST_NAME = 255 };

static bool is_same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Levenshtein's, whatever the case, with a swap of two neighbours as one edit. */
static size_t edits_between(const char *typed, const char *name)
{
    size_t length = strnlen(name, LONGEST_NAME);
    size_t rows[3][LONGEST_NAME + 1];
    size_t t = 0;

    for (size_t i = 0; i <= length; i++)
        rows[0][i] = i;
    for (; typed[t]; t++) {
        const size_t *above = rows[t % 3];
        size_t *row = rows[(t + 1) % 3];

        row[0] = t + 1;
        for (size_t i = 0; i < length; i++) {
            row[i + 1] = min_u64(above[i] + !is_same_letter(typed[t], name[i]),
                                 min_u64(above[i + 1], row[i]) + 1);
            if (t > 0 && i > 0 && is_same_letter(typed[t], name[i - 1]) &&
                is_same_letter(typed[t - 1], name[i]))
                row[i + 1] = min_u64(row[i + 1], rows[(t + 2) % 3][i - 1] + 1);
        }
    }
    return rows[t % 3][length];
}

size_t spelling_farness(const char *typed, const char *name)
{
    bool may_be_near = distance_u64(strlen(typed), strlen(name)) <= SPELLING_NEAR;
    size_t edits = may_be_near ? edits_between(typed, name) : SIZE_MAX;

    return min_u64(edits, typed[0] && strcasestr(name, typed) ? SPELLING_NEAR : SPELLING_NEAR + 1);
}

char *spelling_suggest(char *buffer, size_t size, const char *typed, const char *const *names,
                       size_t n_names)
{
    const char *nearest = NULL;
    size_t least = SPELLING_NEAR + 1;

    /* Of names that lie within what was typed, such as "minimum", the last is the longest. */
    for (size_t i = 0; i < n_names; i++) {
        size_t far = spelling_farness(typed, names[i]);

        if (far < least || (least > SPELLING_NEAR && strcasestr(typed, names[i])))
            nearest = names[i];
        least = min_u64(least, far);
    }
    if (nearest) {
        snprintf(buffer, size, "did you mean %s?", nearest);
        return buffer;
    }

    snprintf(buffer, size, "use %s", names[0]);
    for (size_t i = 1; i < n_names; i++) {
        size_t used = strlen(buffer);
        snprintf(buffer + used, size - used, "%s%s", i + 1 < n_names ? ", " : " or ", names[i]);
    }
    return buffer;
}

void spelling_join_words(char *buffer, size_t size, const char *text, char mark)
{
    snprintf(buffer, size, "%s", text);
    for (char *at = buffer; (at = strpbrk(at, "-_ ")); at++)
        *at = mark;
}
