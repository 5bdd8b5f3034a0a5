#include "guest-agent/users.h"

#include <ctype.h>
#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <string.h>
#include <sys/prctl.h>

#include "common/util.h"

enum { MOST_GROUPS = 64 };

/* The largest is "leave as it is" to the kernel. */
static bool read_id(const char **text, unsigned *ret)
{
    char *end;
    unsigned long long id = strtoull(*text, &end, 10);

    *ret = (unsigned)id;
    return isdigit((unsigned char)*EXCHANGE(*text, end)) && id < (uid_t)-1;
}

bool users_find(const char *text, struct user *ret)
{
    AUTO_FREE(file) FILE *file = fopen("/etc/passwd", "re");
    const char *rest = text;
    bool has_uid = read_id(&rest, &ret->uid);

    if (has_uid && *rest == ':') {
        rest++;
        return read_id(&rest, &ret->gid) && !*rest;
    }

    for (const struct passwd *entry; file && (entry = fgetpwent(file));) {
        if (has_uid && !*rest ? entry->pw_uid == ret->uid : strcmp(entry->pw_name, text) == 0) {
            *ret = (struct user){entry->pw_uid, entry->pw_gid, ""};
            snprintf(ret->name, sizeof ret->name, "%s", entry->pw_name);
            return true;
        }
    }
    if (strcmp(text, "root") != 0 && strcmp(text, "0") != 0)
        return false;

    *ret = (struct user){0, 0, "root"};
    return true;
}

int users_become(const struct user *user)
{
    AUTO_FREE(file) FILE *file = user->name[0] ? fopen("/etc/group", "re") : NULL;
    gid_t groups[MOST_GROUPS];
    size_t n = 0;

    for (const struct group *group; file && (group = fgetgrent(file));)
        for (char **member = group->gr_mem; *member && n < MOST_GROUPS; member++)
            if (strcmp(*member, user->name) == 0)
                groups[n++] = group->gr_gid;

    return setgroups(n, groups) < 0 || setgid(user->gid) < 0 || setuid(user->uid) < 0 ||
                   prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0
               ? -errno
               : 0;
}
