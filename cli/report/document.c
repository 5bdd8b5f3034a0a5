#include "cli/report/document.h"

#include <time.h>

#include "cli/report/words.h"
#include "common/units.h"

enum { ACTED_ON_WITHIN_S = 2 * 3600 };

json_object *document_add_object(json_object *parent, const char *key)
{
    json_object_object_add(parent, key, json_object_new_object());
    return json_object_object_get(parent, key);
}

json_object *document_add_list(json_object *parent, const char *key)
{
    json_object_object_add(parent, key, json_object_new_array());
    return json_object_object_get(parent, key);
}

json_object *document_add_row(json_object *list)
{
    json_object *row = json_object_new_object();

    json_object_array_add(list, row);
    return row;
}

void document_add_whole(json_object *object, const char *key, double number)
{
    json_object_object_add(object, key,
                           fabs(number) < 0x1p62 ? json_object_new_int64(llround(number)) : NULL);
}

void document_add_mib(json_object *object, const char *key, double mib)
{
    document_add_whole(object, key, round(mib) * MIB);
}

void document_add_time(json_object *object, const char *key, int64_t at_s)
{
    struct words zone = words_for_time(at_s, "%z");
    char text[40];

    snprintf(text, sizeof text, "%.24s%.3s:%.2s", words_for_time(at_s, "%FT%T").text, zone.text,
             zone.text + 3);
    json_add_text(object, key, text);
}

json_object *document_new(const struct question *question, const char *title, struct period seen)
{
    json_object *report = json_object_new_object();
    char subtitle[256];

    snprintf(subtitle, sizeof subtitle, "From %s to %s, allowing a slowdown of %s.",
             words_for_time(seen.from_s, "%F %R").text, TIME_WORDS(seen.to_s),
             SHARE_WORDS(question->slowdown));
    json_add_text(report, "title", title);
    json_add_text(report, "subtitle", subtitle);
    document_add_time(report, "from", seen.from_s);
    document_add_time(report, "to", seen.to_s);
    json_add_number(report, "slowdown", question->slowdown);
    json_add_number(report, "price_per_gib", question->price.amount);
    document_add_list(report, "findings");
    document_add_list(report, "caveats");
    return report;
}

void document_withhold_commands(json_object *report, int64_t seen_until_s)
{
    static const char *const LISTS[] = {"guests", "moves"};
    if (time(NULL) - seen_until_s <= ACTED_ON_WITHIN_S)
        return;

    for (size_t i = 0; i < ARRAY_SIZE(LISTS); i++)
        FOR_EACH_JSON (row, json_object_object_get(report, LISTS[i]))
            json_add_text(row, "command", NULL);
    words_add(report, "caveats",
              "This tells of how things stood %s ago, so it has no commands. Act on a report that "
              "runs up to now.",
              LENGTH_WORDS((double)(time(NULL) - seen_until_s)));
}
