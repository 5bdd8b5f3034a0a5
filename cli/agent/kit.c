#include "cli/agent/kit.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <string.h>
#include <sys/stat.h>

#include <gnutls/crypto.h>

#include "common/log.h"
#include "common/units.h"

/* An agent with its debugging symbols has 3 MiB. It passes through the guest's /run. */
static const uint64_t LARGEST_FILE_BYTES = 32 * MIB;

static const struct {
    unsigned machine;
    const char *name;
} ARCHITECTURES[] = {
    {EM_X86_64, "x86_64"}, {EM_AARCH64, "aarch64"}, {EM_PPC64, "ppc64le"},
    {EM_S390, "s390x"},    {EM_RISCV, "riscv64"},
};

/* Beside us where we were built, and in libexec where we are installed. */
static int find_file(const char *name, char path[static PATH_MAX])
{
    static const char *const FOLDERS[] = {"../libexec/aerostat", "."};
    AUTO_FREE(memory) char *folder = realpath("/proc/self/exe", NULL);
    if (!folder)
        return log_error(-errno, "cannot find my own program, to find %s from it: %m", name);

    *strrchr(folder, '/') = '\0';
    for (size_t i = 0; i < ARRAY_SIZE(FOLDERS); i++) {
        char guess[PATH_MAX];

        snprintf(guess, sizeof guess, "%s/%s/%s", folder, FOLDERS[i], name);
        if (realpath(guess, path))
            return 0;
    }
    return log_error(-ENOENT, "%s is neither in %s nor in %s/%s: build or install Aerostat again",
                     name, folder, folder, FOLDERS[0]);
}

static int read_file(struct kit_file *file)
{
    AUTO_CLOSE int fd = open(file->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat status;
    uint8_t digest[32];

    if (fd < 0 || fstat(fd, &status) < 0)
        return log_error(-errno, "cannot read %s: %m", file->path);
    if (!S_ISREG(status.st_mode))
        return log_error(-EINVAL, "%s is not a file", file->path);
    if ((uint64_t)status.st_size > LARGEST_FILE_BYTES)
        return log_error(-EFBIG, "%s is too large to be the agent", file->path);

    file->size = (size_t)status.st_size;
    file->bytes = malloc(file->size + 1);
    if (!file->bytes)
        return log_error(-ENOMEM, "out of memory");
    if (read(fd, file->bytes, file->size) != status.st_size)
        return log_error(-EIO, "cannot read all of %s", file->path);

    int r = gnutls_hash_fast(GNUTLS_DIG_SHA256, file->bytes, file->size, digest);
    if (r < 0)
        return log_error(-EIO, "cannot take the SHA-256 of %s: %s", file->path, gnutls_strerror(r));

    for (size_t i = 0; i < sizeof digest; i++)
        snprintf(file->sha256 + 2 * i, 3, "%02x", digest[i]);
    return 0;
}

/* It need not be of this host's byte order. */
static int read_architecture(struct kit *kit)
{
    const struct kit_file *file = &kit->program;
    if (file->size < sizeof(Elf64_Ehdr) || memcmp(file->bytes, ELFMAG, SELFMAG) != 0)
        return log_error(-ENOEXEC, "%s is not a Linux program, so it is not the agent", file->path);

    const uint8_t *field = file->bytes + offsetof(Elf64_Ehdr, e_machine);
    bool is_big = file->bytes[EI_DATA] == ELFDATA2MSB;
    unsigned machine = (unsigned)field[!is_big] << 8 | field[is_big];

    for (size_t i = 0; i < ARRAY_SIZE(ARCHITECTURES); i++)
        if (ARCHITECTURES[i].machine == machine)
            kit->architecture = ARCHITECTURES[i].name;
    return 0;
}

static int load_program(const char *path, struct kit *kit)
{
    if (path && !realpath(path, kit->program.path))
        return log_error(-errno, "--agent: cannot read '%s': %m", path);

    int r = path ? 0 : find_file(KIT_PROGRAM, kit->program.path);
    return r ?: read_file(&kit->program) ?: read_architecture(kit);
}

int kit_load(const char *program_path, struct kit **ret)
{
    AUTO_FREE(kit) struct kit *kit = calloc(1, sizeof *kit);
    if (!kit)
        return log_error(-ENOMEM, "out of memory");

    int r = load_program(program_path, kit);
    if (r < 0)
        return r;

    r = find_file(KIT_SCRIPT, kit->script.path) ?: read_file(&kit->script);
    if (r < 0)
        return r;

    *ret = STEAL(kit);
    return 0;
}

void kit_free(struct kit *kit)
{
    free(kit->program.bytes);
    free(kit->script.bytes);
    free(kit);
}
