/* Text from the daemon, made fit for a terminal. */
#pragma once

#include "common/json.h"

enum { TEXT_MAX = 1024 };

struct text {
    char text[TEXT_MAX];
};

/* Empty where the key is missing or null. */
struct text text_at(json_object *object, const char *key);

/* A string that lives to the end of the enclosing statement. */
#define TEXT_AT(object, key) (text_at(object, key).text)

/* A string that lives to the end of the enclosing block. */
#define FORMAT(...) text_format((char[4096]){0}, 4096, __VA_ARGS__)

PRINTF(3, 4) char *text_format(char *buffer, size_t size, const char *format, ...);

/* "-" where the key is null. */
struct text size_at(json_object *object, const char *key);
struct text duration_at(json_object *object, const char *key);
struct text ratio_at(json_object *object, const char *key);

int text_columns(const char *text);

/* Of the widest "name" in a list, and at least of @heading. */
int name_columns(json_object *list, const char *heading);

/* As one word for a shell. */
struct text text_quoted(const char *text);

/* A guest's name, or its UUID if that cannot be shown as it is or looks like an option or an id. */
const char *typable_name(json_object *guest);

/* Standard output is a terminal, and NO_COLOR is not set. */
bool terminal_has_colour(void);
