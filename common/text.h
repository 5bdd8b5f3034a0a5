/* Other people's text, made safe for a terminal or a log. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Copies UTF-8 @text, writing control characters and direction overrides as \xNN. Truncates to
 * fit @size, and returns @buffer. */
char *text_printable(char *buffer, size_t size, const char *text);

bool text_is_utf8(const char *text);

/* Makes @text valid UTF-8, with a '?' for each byte that is not. */
void text_mend(char *text);

/* Prints @json and a newline, with the same characters as \uNNNN: JSON allows most of them raw. */
void text_print_json(const char *json);

/* The same without the newline. */
void text_put_json(const char *json);
