#include "hostd/guest_ram.h"

#include <dirent.h>
#include <errno.h>
#include <stdbool.h>
#include <string.h>

#include "common/procfile.h"
#include "common/units.h"
#include "common/util.h"

static FILE *open_process_file(pid_t pid, const char *name)
{
    char path[64];

    snprintf(path, sizeof path, "/proc/%d/%s", pid, name);
    return fopen(path, "re");
}

static bool has_uuid(pid_t pid, const char *uuid)
{
    AUTO_FREE(file) FILE *file = open_process_file(pid, "cmdline");
    AUTO_FREE(memory) char *word = NULL;
    size_t size = 0;

    while (file && getdelim(&word, &size, '\0', file) > 0)
        if (strcmp(word, "-uuid") == 0)
            return getdelim(&word, &size, '\0', file) > 0 && strcmp(word, uuid) == 0;
    return false;
}

/* Anyone can start a process with these arguments, but can only make the answer ambiguous. */
pid_t guest_ram_find_process(const char *uuid)
{
    AUTO_FREE(directory) DIR *processes = opendir("/proc");
    pid_t found = -ESRCH;
    if (!processes)
        return -errno;

    for (pid_t pid; (pid = (pid_t)procfile_next_pid(processes));) {
        if (!has_uuid(pid, uuid))
            continue;
        if (found > 0)
            return -ESRCH;
        found = pid;
    }
    return found;
}

/* A block can be split into several mappings, but has a guard page after it. */
static void add_mapping(struct guest_ram *ram, struct ram_block mapping)
{
    struct ram_block *last = ram->n_blocks > 0 ? &ram->blocks[ram->n_blocks - 1] : NULL;

    if (last && last->start + last->bytes == mapping.start)
        last->bytes += mapping.bytes;
    else if (ram->n_blocks < GUEST_RAM_MAX_BLOCKS)
        ram->blocks[ram->n_blocks++] = mapping;
}

/* QEMU keeps its RAM blocks, and nothing else, from being copied by fork(). */
static bool flags_say_ram(const char *line)
{
    return strstr(line, " dc ") && strstr(line, " wr ");
}

int guest_ram_find(pid_t pid, uint64_t ram_bytes, struct guest_ram *ret)
{
    AUTO_FREE(file) FILE *file = open_process_file(pid, "smaps");
    AUTO_FREE(memory) char *line = NULL;
    struct ram_block mapping = {0};
    size_t size = 0;
    if (!file)
        return -errno;

    ret->total_bytes = ret->n_blocks = 0;
    while (getline(&line, &size, file) > 0) {
        char *rest;
        uint64_t start = strtoull(line, &rest, 16);

        if (*rest == '-')
            mapping = (struct ram_block){start, strtoull(rest + 1, NULL, 16) - start};
        else if (strncmp(line, "VmFlags:", 8) == 0 && flags_say_ram(line))
            add_mapping(ret, mapping);
    }

    for (size_t i = 0; i < ret->n_blocks; i++)
        ret->total_bytes += ret->blocks[i].bytes;
    return ret->total_bytes >= ram_bytes ? 0 : -ENXIO;
}

int guest_ram_measure_rest(pid_t pid, uint64_t *ret_bytes)
{
    AUTO_FREE(file) FILE *file = open_process_file(pid, "smaps");
    AUTO_FREE(memory) char *line = NULL;
    uint64_t kib[2] = {0};
    const struct procfile_field fields[] = {{"Rss", &kib[0]}, {"Swap", &kib[1]}};
    size_t size = 0;
    if (!file)
        return -errno;

    *ret_bytes = 0;
    while (getline(&line, &size, file) > 0) {
        procfile_parse(line, fields, ARRAY_SIZE(fields));
        if (strncmp(line, "VmFlags:", 8) == 0 && !flags_say_ram(line))
            *ret_bytes += (kib[0] + kib[1]) * KIB;
    }
    return *ret_bytes > 0 ? 0 : -ENODATA;
}

uint64_t guest_ram_address(const struct guest_ram *ram, uint64_t offset)
{
    const struct ram_block *block = ram->blocks;

    for (; offset >= block->bytes; block++)
        offset -= block->bytes;
    return block->start + offset;
}
