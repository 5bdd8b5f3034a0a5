#include "hostd/lookup.h"

#include <ctype.h>
#include <string.h>

#include "common/units.h"
#include "common/util.h"

enum { NAME_BYTES = sizeof((struct guest_info *)NULL)->name };
enum { NEAR_EDITS = 2, MOST_SUGGESTIONS = 5 };

/* Levenshtein's, whatever the case. @name is a guest's. */
static size_t edits_between(const char *typed, const char *name)
{
    size_t length = strnlen(name, NAME_BYTES - 1);
    size_t row[NAME_BYTES];

    for (size_t i = 0; i <= length; i++)
        row[i] = i;
    for (const char *letter = typed; *letter; letter++) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i <= length; i++) {
            bool differs = tolower((unsigned char)*letter) != tolower((unsigned char)name[i - 1]);
            size_t best = min_u64(diagonal + differs, min_u64(row[i], row[i - 1]) + 1);
            diagonal = EXCHANGE(row[i], best);
        }
    }
    return row[length];
}

/* 0 is the nearest. Anything above NEAR_EDITS is not near. */
static size_t farness(const char *typed, const char *name)
{
    bool may_be_near = distance_u64(strlen(typed), strlen(name)) <= NEAR_EDITS;
    size_t edits = may_be_near ? edits_between(typed, name) : SIZE_MAX;

    return min_u64(edits, typed[0] && strcasestr(name, typed) ? NEAR_EDITS : NEAR_EDITS + 1);
}

/* Appends the names that are from @nearest to @farthest away, and returns how many. */
static size_t list_names(const struct daemon *daemon, const char *typed, size_t nearest,
                         size_t farthest, char *list, size_t size)
{
    size_t n = 0;

    for (size_t far = nearest; far <= farthest; far++) {
        for (size_t i = 0; i < daemon->n_guests && n <= MOST_SUGGESTIONS; i++) {
            const char *name = daemon_guest(daemon, i)->info.name;
            size_t used = strlen(list);

            if (farness(typed, name) != far)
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

    if (list_names(daemon, typed, 0, NEAR_EDITS, list, sizeof list) > 0)
        snprintf(why, size, "there is no guest '%s': did you mean %s?", typed, list);
    else if (list_names(daemon, typed, NEAR_EDITS + 1, NEAR_EDITS + 1, list, sizeof list) > 0)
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
