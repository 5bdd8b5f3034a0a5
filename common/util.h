/* Scope-bound cleanup, and the few macros that every file needs. */
#pragma once

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

#define PRINTF(format_index, first_index) __attribute__((format(printf, format_index, first_index)))

/* Declares that AUTO_FREE(name) variables are released by @release, unless they are NULL. */
#define DEFINE_AUTO_FREE(name, type, release)                                                      \
    static inline void auto_free_##name(void *variable)                                            \
    {                                                                                              \
        typeof(type) *value = *(typeof(type) **)variable;                                          \
        if (value)                                                                                 \
            release(value);                                                                        \
    }

#define AUTO_FREE(name) __attribute__((cleanup(auto_free_##name)))
#define AUTO_CLOSE __attribute__((cleanup(auto_close)))

/* Sets a variable, and gives its old value. */
#define EXCHANGE(variable, value)                                                                  \
    ({                                                                                             \
        __auto_type old_ = (variable);                                                             \
        (variable) = (value);                                                                      \
        old_;                                                                                      \
    })

/* For qsort(): below 0, 0 or above 0. */
#define COMPARE(a, b)                                                                              \
    ({                                                                                             \
        __auto_type a_ = (a);                                                                      \
        __auto_type b_ = (b);                                                                      \
        (a_ > b_) - (a_ < b_);                                                                     \
    })

/* Takes a value out of a scope-bound variable, which then releases nothing. */
#define STEAL(pointer) EXCHANGE(pointer, NULL)
#define STEAL_FD(fd) EXCHANGE(fd, -1)

DEFINE_AUTO_FREE(memory, void, free)
DEFINE_AUTO_FREE(file, FILE, fclose)
DEFINE_AUTO_FREE(directory, DIR, closedir)

/* An empty variable counts as unset, as the XDG specification has it. */
static inline const char *getenv_folder(const char *name)
{
    const char *folder = getenv(name);

    return folder && folder[0] ? folder : NULL;
}

static inline void auto_close(const int *fd)
{
    if (*fd >= 0)
        close(*fd);
}
