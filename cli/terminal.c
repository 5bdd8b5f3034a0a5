#include "cli/terminal.h"

#include <stdarg.h>
#include <string.h>
#include <wchar.h>

#include "common/numbers.h"
#include "common/text.h"
#include "common/units.h"

struct text text_at(json_object *object, const char *key)
{
    struct text result;

    text_printable(result.text, sizeof result.text, json_text(object, key));
    return result;
}

struct text size_at(json_object *object, const char *key)
{
    struct text result = {"-"};

    if (json_member(object, key, json_type_int))
        snprintf(result.text, sizeof result.text, "%s", SIZE_TEXT(json_bytes(object, key)));
    return result;
}

struct text duration_at(json_object *object, const char *key)
{
    struct text result = {"-"};

    if (json_number(object, key) >= 0)
        snprintf(result.text, sizeof result.text, "%s", DURATION_TEXT(json_number(object, key)));
    return result;
}

struct text ratio_at(json_object *object, const char *key)
{
    struct text result = {"-"};

    if (json_number(object, key) >= 0)
        snprintf(result.text, sizeof result.text, "%.2fx", json_number(object, key));
    return result;
}

int text_columns(const char *text)
{
    wchar_t wide[TEXT_MAX];
    size_t n = mbstowcs(wide, text, ARRAY_SIZE(wide));
    int columns = n == (size_t)-1 ? -1 : wcswidth(wide, n);

    return columns < 0 ? (int)strlen(text) : columns;
}

int name_columns(json_object *list, const char *heading)
{
    int widest = text_columns(heading);

    FOR_EACH_JSON (item, list) {
        int columns = text_columns(TEXT_AT(item, "name"));
        widest = columns > widest ? columns : widest;
    }
    return widest;
}

struct text text_quoted(const char *text)
{
    static const char PLAIN[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-+=./:,@";
    const char *quote = text[0] && !text[strspn(text, PLAIN)] ? "" : "'";
    struct text result;
    char *end = stpcpy(result.text, quote);

    for (; *text && end < result.text + sizeof result.text - sizeof "'\\'''"; text++)
        end = *text == '\'' ? stpcpy(end, "'\\''") : mempcpy(end, text, 1);
    stpcpy(end, quote);
    return result;
}

bool terminal_has_colour(void)
{
    return isatty(STDOUT_FILENO) && !(getenv("NO_COLOR") ?: "")[0] &&
           strcmp(getenv("TERM") ?: "dumb", "dumb") != 0;
}

const char *typable_name(json_object *guest)
{
    const char *name = json_text(guest, "name");
    bool is_plain = name[0] != '-' && name[strspn(name, "0123456789")] &&
                    strcmp(name, TEXT_AT(guest, "name")) == 0;

    return is_plain || !json_text(guest, "uuid")[0] ? name : json_text(guest, "uuid");
}

char *text_format(char *buffer, size_t size, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(buffer, size, format, arguments);
    va_end(arguments);
    return buffer;
}
