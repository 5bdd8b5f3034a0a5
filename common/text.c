#include "common/text.h"

#include <stdio.h>

/* How many bytes at @at make up a character that would steer a terminal, or 0. */
static size_t control_length(const unsigned char *at)
{
    if (at[0] < 0x20 || at[0] == 0x7f)
        return 1;
    if (at[0] == 0xc2 && at[1] >= 0x80 && at[1] <= 0x9f)
        return 2;

    /* U+2028 to U+202E, and U+2066 to U+2069. */
    if (at[0] == 0xe2 && at[1] == 0x80 && at[2] >= 0xa8 && at[2] <= 0xae)
        return 3;
    if (at[0] == 0xe2 && at[1] == 0x81 && at[2] >= 0xa6 && at[2] <= 0xa9)
        return 3;
    return 0;
}

char *text_printable(char *buffer, size_t size, const char *text)
{
    size_t used = 0;
    size_t to_escape = 0;

    for (const unsigned char *at = (const void *)text; *at; at++) {
        if (to_escape == 0)
            to_escape = control_length(at);
        if (used + (to_escape > 0 ? 4 : 1) >= size)
            break;

        if (to_escape > 0) {
            used += (size_t)snprintf(buffer + used, size - used, "\\x%02x", *at);
            to_escape--;
        } else {
            buffer[used++] = (char)*at;
        }
    }

    buffer[used] = '\0';
    return buffer;
}

/* Of the character at @at, or 0 for one that is cut, overlong, a surrogate or beyond U+10FFFF. */
static size_t character_length(const unsigned char *at)
{
    size_t length = at[0] < 0x80 ? 1 : at[0] < 0xe0 ? 2 : at[0] < 0xf0 ? 3 : 4;
    unsigned low = at[0] == 0xe0 ? 0xa0 : at[0] == 0xf0 ? 0x90 : 0x80;
    unsigned high = at[0] == 0xed ? 0x9f : at[0] == 0xf4 ? 0x8f : 0xbf;

    if (length > 1 && (at[0] < 0xc2 || at[0] > 0xf4 || at[1] < low || at[1] > high))
        return 0;
    for (size_t i = 2; i < length; i++)
        if ((at[i] & 0xc0) != 0x80)
            return 0;
    return length;
}

bool text_is_utf8(const char *text)
{
    for (size_t length; *text; text += length)
        if ((length = character_length((const unsigned char *)text)) == 0)
            return false;
    return true;
}

void text_mend(char *text)
{
    for (size_t length; *text; text += length ?: 1)
        if ((length = character_length((const unsigned char *)text)) == 0)
            *text = '?';
}

void text_put_json(const char *json)
{
    for (const unsigned char *at = (const void *)json; *at;) {
        size_t length = *at == '\n' ? 0 : control_length(at);
        unsigned character = length > 1 ? *at & 0xffU >> (length + 1) : *at;

        for (size_t i = 1; i < length; i++)
            character = character << 6 | (at[i] & 0x3fU);
        if (length > 0)
            printf("\\u%04x", character);
        else
            putchar(*at);
        at += length ?: 1;
    }
}

void text_print_json(const char *json)
{
    text_put_json(json);
    putchar('\n');
}
