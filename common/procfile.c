#include "common/procfile.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <string.h>

#include "common/util.h"

int procfile_read(const char *path, char *buffer, size_t size)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    size_t used = 0;

    buffer[0] = '\0';
    if (fd < 0)
        return -errno;

    while (used + 1 < size) {
        ssize_t n = read(fd, buffer + used, size - used - 1);
        if (n < 0)
            return -errno;
        if (n == 0)
            break;
        used += (size_t)n;
        buffer[used] = '\0';
    }
    return 0;
}

const char *procfile_text(char *buffer, size_t size, const char *path, ...)
{
    char name[PATH_MAX];
    va_list arguments;

    va_start(arguments, path);
    vsnprintf(name, sizeof name, path, arguments);
    va_end(arguments);

    if (procfile_read(name, buffer, size) < 0)
        buffer[0] = '\0';
    return buffer;
}

void procfile_parse(const char *text, const struct procfile_field *fields, size_t n_fields)
{
    for (size_t i = 0; i < n_fields; i++) {
        size_t length = strlen(fields[i].name);

        for (const char *at = text; (at = strstr(at, fields[i].name)); at += length) {
            if ((at == text || at[-1] == '\n') && (at[length] == ' ' || at[length] == ':')) {
                *fields[i].value = strtoull(at + length + 1, NULL, 10);
                break;
            }
        }
    }
}

uint32_t procfile_next_pid(DIR *processes)
{
    for (const struct dirent *entry; processes && (entry = readdir(processes));)
        if (isdigit((unsigned char)entry->d_name[0]))
            return (uint32_t)strtoul(entry->d_name, NULL, 10);
    return 0;
}
