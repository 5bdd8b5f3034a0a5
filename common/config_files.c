#include "common/config_files.h"

#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdarg.h>
#include <string.h>

#include <ini.h>

#include "common/config_text.h"

int config_fail(struct config_reader *reader, const char *format, ...)
{
    char cause[512];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);

    snprintf(reader->error->text, sizeof reader->error->text, "%.400s:%u: %s", reader->path,
             reader->line, cause);
    reader->error_line = reader->line;
    return -EINVAL;
}

/* A glob can have brackets of its own, and so can a comment. */
static char *end_of_title(char *line)
{
    for (char *end = line; (end = strchr(end + 1, ']'));)
        if (strchr("#;", end[1 + strspn(end + 1, " ")]))
            return end;
    return NULL;
}

/* Not left to inih, which cuts a long title short and ends one at its first bracket. */
static int take_title(struct config_reader *reader, char *line)
{
    char *end = end_of_title(line);
    if (reader->end_section(reader) < 0)
        return -EINVAL;
    if (!end)
        return config_fail(reader, "a section's title is like %s, on a line of its own",
                           reader->titles);

    *end = '\0';
    char *name = config_text_trim(line + 1);
    const char *kind = strsep(&name, " :=");

    reader->is_in_section = true;
    return reader->begin_section(reader, kind,
                                 name ? config_text_trim(name + strspn(name, " :=")) : NULL);
}

/* inih gets no indented line, which it would join to the one before. */
static char *next_line(char *buffer, int size, void *context)
{
    struct config_reader *reader = context;
    if (!reader->rest || reader->error_line)
        return NULL;

    char *line = reader->whole_line = config_text_trim(strsep(&reader->rest, "\n"));
    bool is_key = !strchr("#;[", line[0]);

    reader->line++;
    if (line[0] == '[')
        take_title(reader, line);

    /* A comment may be cut short, but nothing before it. */
    if (is_key && strcspn(line, "#;") + 2 >= (size_t)size)
        config_fail(reader, "the line is longer than %d bytes", size - 3);
    snprintf(buffer, (size_t)size, "%.*s", size - 3, is_key ? line : "");
    return buffer;
}

/* The value is taken from the line, since inih ends one at a semicolon even within quotes. */
static int on_key(void *context, const char *section, const char *name, const char *value)
{
    struct config_reader *reader = context;
    char *mark = reader->whole_line + strcspn(reader->whole_line, "=:");
    char key[INI_MAX_LINE];

    snprintf(key, sizeof key, "%s", name);
    if (reader->error_line)
        return false;
    if (!reader->is_in_section)
        return config_fail(reader, "'%.60s' is in no section: put %s above it",
                           config_text_unquote(key), reader->titles) == 0;
    return reader->take_key(reader, config_text_unquote(key),
                            config_text_trim(mark + (*mark != '\0'))) == 0;
}

static int read_file(struct config_reader *reader, const char *path)
{
    AUTO_FREE(memory) char *text = NULL;
    struct complaint why = {"out of memory"};
    int r = config_text_read(path, &text, &why);

    reader->path = r < 0 ? NULL : reader->begin_file(reader, path);
    if (!reader->path) {
        snprintf(reader->error->text, sizeof reader->error->text, "cannot read %.400s: %s", path,
                 why.text);
        return r ?: -ENOMEM;
    }

    reader->rest = text;
    reader->line = 0;
    reader->is_in_section = false;
    int line = ini_parse_stream(next_line, reader, on_key, reader);
    if (line != 0 && (reader->error_line == 0 || (unsigned)line < reader->error_line)) {
        reader->line = (unsigned)line;
        return config_fail(reader, "this is not 'key = value', a [section] or a # comment");
    }
    return reader->error_line ? -EINVAL : reader->end_section(reader);
}

static int is_drop_in(const struct dirent *entry)
{
    return fnmatch("*.conf", entry->d_name, FNM_PERIOD | FNM_CASEFOLD) == 0;
}

static int read_drop_ins(struct config_reader *reader, const char *path)
{
    AUTO_FREE(memory) struct dirent **entries = NULL;
    char name[PATH_MAX];
    int r = 0;

    snprintf(name, sizeof name, "%s.d", path);
    int n = scandir(name, &entries, is_drop_in, alphasort);
    if (n < 0 && errno != ENOENT && errno != ENOTDIR) {
        snprintf(reader->error->text, sizeof reader->error->text, "cannot read %.400s: %m", name);
        return -EIO;
    }

    for (int i = 0; i < n; i++) {
        snprintf(name, sizeof name, "%s.d/%s", path, entries[i]->d_name);
        r = r ?: read_file(reader, name);
        free(entries[i]);
    }
    return r;
}

int config_files_read(struct config_reader *reader, const char *path, bool must_exist)
{
    int r = read_file(reader, path);

    return r == 0 || (r == -ENOENT && !must_exist) ? read_drop_ins(reader, path) : r;
}
