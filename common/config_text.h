/* A configuration file as editors and people really save it, made plain. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "common/problem.h"

/* Gives UTF-8 with LF for every end of line, which the caller frees. Reads UTF-8, UTF-16 and
 * UTF-32. Bytes of any other encoding are kept, since they do no harm in a comment. */
int config_text_read(const char *path, char **ret, struct complaint *why);

/* Turns odd spaces into plain ones and drops invisible characters. Returns the trimmed @line. */
char *config_text_trim(char *line);

/* Takes a trailing comment off, and then the quotes. Returns the rest of @text. */
char *config_text_unquote(char *text);

/* Splits a command at its spaces, in place. Quotes keep a word together, and nothing else is
 * special but a comment. @words ends with NULL. Returns NULL, or what is wrong. */
const char *config_text_split(char *text, char **words, size_t most_words);

/* For values, where a typographic dash means a minus. */
void config_text_plain_signs(char *text);
