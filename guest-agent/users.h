/* The guest's users, from its own files: a static program cannot load NSS. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct user {
    uid_t uid;
    gid_t gid;
    /* Empty for one that is only numbers. */
    char name[64];
};

/* By a name, a uid, or "UID:GID". */
bool users_find(const char *text, struct user *ret);

/* For good, with its groups. */
int users_become(const struct user *user);
