#include "tests/unit/scratch.h"

#include <ftw.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>

#include "tests/unit/unit.h"

int scratch_set_up(void **state)
{
    *state = strdup("/tmp/aerostat-unit-XXXXXX");
    return *state && mkdtemp(*state) ? 0 : -1;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    return remove(path);
}

int scratch_tear_down(void **state)
{
    AUTO_FREE(memory) char *folder = *state;

    return nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

void scratch_write_bytes(void **state, const char *name, const char *bytes, size_t size)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s/%s", (const char *)*state, name);
    for (char *slash = path + strlen(*state); (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }

    AUTO_FREE(file) FILE *file = fopen(path, "we");
    assert_non_null(file);
    assert_int_equal(fwrite(bytes, 1, size, file), size);
}

void scratch_write(void **state, const char *name, const char *text)
{
    scratch_write_bytes(state, name, text, strlen(text));
}
