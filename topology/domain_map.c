#include "topology/domain_map.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "common/numbers.h"
#include "common/spelling.h"
#include "common/text.h"
#include "common/units.h"

enum { SMALLEST_PAGE = 4096, MOST_RANKS = 4096 };

bool mapped_domain_overlaps(const struct mapped_domain *domain, struct range range)
{
    for (size_t i = 0; i < domain->n_ranges; i++)
        if (ranges_overlap(domain->ranges[i], range))
            return true;
    return false;
}

uint64_t mapped_domain_bytes(const struct mapped_domain *domain)
{
    uint64_t bytes = 0;

    for (size_t i = 0; i < domain->n_ranges; i++)
        bytes += domain->ranges[i].last - domain->ranges[i].first + 1;
    return bytes;
}

int domain_map_begin(struct domain_map *map, const char *name, struct problem *why)
{
    if (!name[0] || strlen(name) >= sizeof map->domains->name)
        return problem_fail(why, "[domain] needs a short name");
    if (map->n == MAX_DOMAINS)
        return problem_fail(why, "there are more than %d domains", MAX_DOMAINS);
    for (size_t i = 0; i < map->n; i++)
        if (strcasecmp(map->domains[i].name, name) == 0)
            return problem_fail(why, "there is a [domain %s] already", name);

    snprintf(map->domains[map->n++].name, sizeof map->domains->name, "%s", name);
    return 0;
}

/* Without 0x, digits could be in either base, so they need a unit. */
static int read_address(const char *text, uint64_t *ret, struct problem *why)
{
    const char *at = skip_spaces(text);
    char *end;

    *ret = strtoull(at, &end, 16);
    if (isdigit((unsigned char)*at) && !*skip_spaces(end) && *ret <= SIZE_LIMIT &&
        (*ret == 0 || strncasecmp(at, "0x", 2) == 0))
        return 0;
    if (!size_parse(at, ret))
        return 0;
    return problem_fail(why, "range: '%.40s' is no address: write one like 0x100000000 or 4G", at);
}

/* An end is the last address, as dmidecode prints it, or else the first one past it. */
static int add_range(struct domain_map *map, char *text, struct problem *why)
{
    struct mapped_domain *domain = &map->domains[map->n - 1];
    const char *first = strsep(&text, "-");
    struct range range;

    if (!text)
        return problem_fail(why, "range: '%.40s' is not FROM-TO, such as 4G-36G", first);
    if (read_address(first, &range.first, why) < 0 || read_address(text, &range.last, why) < 0)
        return -EINVAL;
    if (range.last <= range.first)
        return problem_fail(why, "range: it ends at or before its start, 0x%" PRIx64, range.first);

    range.last -= range.last % SMALLEST_PAGE == 0;
    for (const struct mapped_domain *other = map->domains; other <= domain; other++)
        if (mapped_domain_overlaps(other, range))
            return problem_fail(why, "range: 0x%" PRIx64 "-0x%" PRIx64 " overlaps [domain %s]",
                                range.first, range.last, other->name);
    if (domain->n_ranges == MAX_DOMAIN_RANGES)
        return problem_fail(why, "a domain has at most %d ranges", MAX_DOMAIN_RANGES);

    domain->ranges[domain->n_ranges++] = range;
    return 0;
}

static int add_ranges(struct domain_map *map, char *list, struct problem *why)
{
    int r = 0;

    for (char *item; r == 0 && (item = strsep(&list, ","));)
        r = add_range(map, item, why);
    return r;
}

static int set_ranks(struct domain_map *map, char *text, struct problem *why)
{
    double ranks;

    if (integer_parse(text, &ranks) || ranks < 1 || ranks > MOST_RANKS)
        return problem_fail(why, "ranks: '%.40s' is not from 1 to %d", text, MOST_RANKS);
    map->domains[map->n - 1].ranks = (unsigned)ranks;
    return 0;
}

static int add_sensors(struct domain_map *map, char *list, struct problem *why)
{
    char *sensors = map->domains[map->n - 1].sensors;

    for (char *item; (item = strsep(&list, ", "));) {
        size_t used = strlen(sensors);
        size_t room = sizeof map->domains->sensors - used;

        if (item[0] &&
            (size_t)snprintf(sensors + used, room, "%s%s ", used ? "" : " ", item) >= room)
            return problem_fail(why, "sensors: there are too many");
    }
    return 0;
}

int domain_map_set(struct domain_map *map, const char *key, const char *value, struct problem *why)
{
    static const char *const KEYS[] = {"range", "ranks", "sensors"};
    static int (*const SETTERS[])(struct domain_map *, char *,
                                  struct problem *) = {add_ranges, set_ranks, add_sensors};
    AUTO_FREE(memory) char *copy = strdup(value);
    char hint[100];

    for (size_t i = 0; i < ARRAY_SIZE(KEYS); i++)
        if (strcasecmp(key, KEYS[i]) == 0)
            return copy ? SETTERS[i](map, copy, why) : problem_fail(why, "out of memory");
    return problem_fail(why, "there is no key '%.60s': %s", key,
                        spelling_suggest(hint, sizeof hint, key, KEYS, ARRAY_SIZE(KEYS)));
}

bool domain_maps_equal(const struct domain_map *a, const struct domain_map *b)
{
    bool are_equal = a->n == b->n;

    for (size_t i = 0; i < a->n && are_equal; i++) {
        const struct mapped_domain *left = &a->domains[i];
        const struct mapped_domain *right = &b->domains[i];

        are_equal = strcmp(left->name, right->name) == 0 && left->ranks == right->ranks &&
                    strcmp(left->sensors, right->sensors) == 0 &&
                    memcmp(left->ranges, right->ranges, sizeof left->ranges) == 0;
    }
    return are_equal;
}

void domain_map_print(const struct domain_map *map)
{
    char text[4 * sizeof map->domains->sensors];

    for (const struct mapped_domain *domain = map->domains; domain < map->domains + map->n;
         domain++) {
        printf("\n[domain %s]\n", text_printable(text, sizeof text, domain->name));
        for (size_t i = 0; i < domain->n_ranges; i++)
            printf("range = 0x%" PRIx64 "-0x%" PRIx64 "\n", domain->ranges[i].first,
                   domain->ranges[i].last);
        if (domain->ranks)
            printf("ranks = %u\n", domain->ranks);
        if (domain->sensors[0])
            printf("sensors =%s\n", text_printable(text, sizeof text, domain->sensors));
    }
}
