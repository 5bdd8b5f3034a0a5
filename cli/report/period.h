/* Dates and periods as people type them, in local time unless they name a zone. */
#pragma once

#include <stdint.h>

/* Since 1970. A moment has both the same. */
struct period {
    int64_t from_s;
    int64_t to_s;
};

/* These return NULL, or else what is wrong, as words that can follow the quoted text. */

/* For the end of a period: a day or a month is all of it, and "3 days" is the moment that long ago.
 */
const char *period_parse_date(const char *text, int64_t now_s, struct period *ret);

/* An end that lacks its year or its day is the nearest one to the other end. */
const char *period_parse_range(const char *from, const char *to, int64_t now_s, struct period *ret);

/* "7d", "last month", "2026-11", "1 Nov to 15 Nov" or "all". It may end after now. */
const char *period_parse(const char *text, int64_t now_s, struct period *ret);
