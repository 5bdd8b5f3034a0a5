/* Quantities as a report words them. */
#pragma once

#include "cli/report/question.h"
#include "common/json.h"

struct words {
    char text[64];
};

struct words words_for_size(double bytes);
struct words words_for_share(double share);
struct words words_for_length(double seconds);
struct words words_for_count(double n, const char *noun);
struct words words_for_time(int64_t at_s, const char *format);

/* In @price's currency. */
struct words words_for_money(double amount, const struct price *price);

/* Strings that live to the end of the enclosing statement. */
#define SIZE_WORDS(bytes) (words_for_size(bytes).text)
#define SHARE_WORDS(share) (words_for_share(share).text)
#define LENGTH_WORDS(seconds) (words_for_length(seconds).text)
#define COUNT_WORDS(n, noun) (words_for_count((double)(n), noun).text)
#define TIME_WORDS(at_s) (words_for_time(at_s, "%F %R %Z").text)

/* " (about $40)", or nothing without a price. */
#define WORTH_WORDS(bytes, price) (words_for_worth(bytes, price).text)
struct words words_for_worth(double bytes, const struct price *price);

/* Adds a sentence to the report's "findings" or its "caveats". */
PRINTF(3, 4) void words_add(json_object *report, const char *list, const char *format, ...);

/* Gathers names for a sentence: "a, b, c and 4 more". Starts zeroed. */
struct roll {
    size_t n;
    const char *names[3];
    char text[1024];
};

void roll_add(struct roll *roll, const char *name);
const char *roll_words(struct roll *roll);
