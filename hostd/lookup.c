#include "hostd/lookup.h"

#include <string.h>

#include "common/spelling.h"
#include "common/util.h"

enum { MOST_SUGGESTIONS = 5 };

/* Appends the names that are from @nearest to @farthest away, and returns how many. */
static size_t list_names(const struct daemon *daemon, const char *typed, size_t nearest,
                         size_t farthest, char *list, size_t size)
{
    size_t n = 0;

    for (size_t far = nearest; far <= farthest; far++) {
        for (size_t i = 0; i < daemon->n_guests && n <= MOST_SUGGESTIONS; i++) {
            const char *name = daemon_guest(daemon, i)->info.name;
            size_t used = strlen(list);

            if (spelling_farness(typed, name) != far)
                continue;
            snprintf(list + used, size - used, "%s%s", n > 0 ? ", " : "",
                     n < MOST_SUGGESTIONS ? name : "...");
            n++;
        }
    }
    return n;
}

static void explain_absence(const struct daemon *daemon, const char *typed, char *why, size_t size)
{
    char list[512] = "";

    if (list_names(daemon, typed, 0, SPELLING_NEAR, list, sizeof list) > 0)
        snprintf(why, size, "there is no guest '%s': did you mean %s?", typed, list);
    else if (list_names(daemon, typed, SPELLING_NEAR + 1, SPELLING_NEAR + 1, list, sizeof list) > 0)
        snprintf(why, size, "there is no guest '%s': the guests are %s", typed, list);
    else
        snprintf(why, size, "there is no guest '%s': aerostatd has found none", typed);
}

struct hosted_guest *lookup_guest(const struct daemon *daemon, const char *name, char *why,
                                  size_t size)
{
    struct hosted_guest *found = NULL;

    for (size_t i = 0; i < daemon->n_guests; i++) {
        struct hosted_guest *hosted = daemon_guest(daemon, i);
        const struct guest_info *info = &hosted->info;

        if (strcmp(info->name, name) != 0 && (!name[0] || strcasecmp(info->uuid, name) != 0))
            continue;
        if (found) {
            snprintf(why, size, "more than one guest is '%s': give its UUID, or rename it", name);
            return NULL;
        }
        found = hosted;
    }

    if (!found)
        explain_absence(daemon, name, why, size);
    return found;
}
