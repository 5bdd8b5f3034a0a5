#pragma once

#include <stdio.h>

/* Prints @text so that HTML and SVG keep it as text, in an element or an attribute. */
static inline void markup_print(const char *text)
{
    for (; *text; text++) {
        if (*text == '<' || *text == '>' || *text == '&' || *text == '"' || *text == '\'')
            printf("&#%d;", *text);
        else
            putchar(*text);
    }
}

static inline void markup_print_between(const char *before, const char *text, const char *after)
{
    fputs(before, stdout);
    markup_print(text);
    fputs(after, stdout);
}
