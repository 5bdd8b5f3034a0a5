/* What somebody meant to type. */
#pragma once

#include <stddef.h>

enum { SPELLING_NEAR = 2 };

/* 0 is the same but for case, and SPELLING_NEAR + 1 is not near at all. */
size_t spelling_farness(const char *typed, const char *name);

/* Writes "did you mean b?", or else "use a, b or c". Returns @buffer. */
char *spelling_suggest(char *buffer, size_t size, const char *typed, const char *const *names,
                       size_t n_names);

/* Writes @text with one mark between words, whichever was typed. */
void spelling_join_words(char *buffer, size_t size, const char *text, char mark);
