/* Numbers, shares and times, as people type and read them. A parser returns NULL, or else what is
 * wrong, as words that can follow the quoted text. */
#pragma once

#include <stdbool.h>

const char *skip_spaces(const char *text);

/* Reads digits with a point or a comma, and the spaces around them. Returns false without digits.
 * @ret_grouped is set for one like 1,500 or 1.500, whose mark could be for thousands. */
bool number_read(const char **cursor, double *ret, bool *ret_grouped);

/* With or without a sign. */
const char *integer_parse(const char *text, double *ret);

/* Reads "yes", "off", "1" and the like. */
const char *truth_parse(const char *text, bool *ret);

/* Reads "75%", and gives 0.75. */
const char *percent_parse(const char *text, double *ret);

/* Reads "90s", "5 min", "1.5h", "2d", "0" and "forever". */
const char *duration_parse(const char *text, double *ret_s);

struct duration_text {
    char text[16];
};

struct duration_text duration_format(double seconds);

/* A string such as "14 s" that lives to the end of the enclosing statement. */
#define DURATION_TEXT(seconds) (duration_format(seconds).text)
