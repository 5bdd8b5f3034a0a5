/* Small text files in /proc and /sys. */
#pragma once

#include <dirent.h>
#include <stddef.h>
#include <stdint.h>

#include "common/util.h"

/* Reads as much of the file as fits, as a string. */
int procfile_read(const char *path, char *buffer, size_t size);

/* The same for a path with a format. Gives @buffer, which is empty if it cannot be read. */
PRINTF(3, 4) const char *procfile_text(char *buffer, size_t size, const char *path, ...);

struct procfile_field {
    const char *name;
    uint64_t *value;
};

/* Fills @fields from lines of the form "name 123" or "name: 123 kB", with no change of unit.
 * A field that @text lacks is left as it is. */
void procfile_parse(const char *text, const struct procfile_field *fields, size_t n_fields);

/* Gives each pid in turn, and then 0. @processes is /proc, a process's tasks, or NULL. */
uint32_t procfile_next_pid(DIR *processes);
