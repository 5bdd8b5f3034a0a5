#include "cli/report/sizing.h"

#include "cli/report/words.h"
#include "cli/terminal.h"
#include "common/spelling.h"
#include "common/units.h"
#include "common/util.h"

/* How well a size is known at which a guest begins to slow. */
static const double SIZE_MARGIN = 1.02;

/* A guest of a fixed size has nobody to rescue it from a surge. */
static const double FLOOR_MARGIN = 1.25;

/* Less than this share of its RAM is not worth a restart. */
static const double WORTH_TAKING = 0.1;

static double round_up_mib(double mib)
{
    double step = fmax(exp2(floor(log2(mib))) / 16, 16);

    return ceil(mib / step) * step;
}

static double right_size_mib(const struct sizing *guest, double need_mib)
{
    double mib = round_up_mib(fmax(fmax(need_mib * SIZE_MARGIN, guest->floor_mib * FLOOR_MARGIN),
                                   fmax(guest->least_mib, 1)));

    if (guest->floor_mib == 0)
        return NAN;
    return need_mib <= guest->ram_mib && mib > (1 - WORTH_TAKING) * guest->ram_mib ? guest->ram_mib
                                                                                   : mib;
}

static void add_doubt(char *text, size_t size, bool is_so, const char *doubt)
{
    size_t used = strlen(text);

    if (is_so)
        snprintf(text + used, size - used, "%s%s", used ? "; " : "", doubt);
}

static void add_doubts(json_object *row, const struct sizing *guest)
{
    char text[160] = "";

    add_doubt(text, sizeof text, guest->floor_mib == 0, "never measured");
    if (guest->floor_mib > 0) {
        add_doubt(text, sizeof text, !(guest->seen_s >= THIN_BELOW_S),
                  FORMAT("seen for %s",
                         isnan(guest->seen_s) ? "an unknown time" : LENGTH_WORDS(guest->seen_s)));
        add_doubt(text, sizeof text, !(guest->with_agent >= 0.9),
                  guest->with_agent > 0 ? "agent at times" : "no agent");
        add_doubt(text, sizeof text, guest->with_agent >= 0.9 && !(guest->trust >= 0.5),
                  "unsteady curve");
        add_doubt(text, sizeof text, guest->open_ended > 0.1, "may gain from more");
    }
    json_add_text(row, "thin", text);
}

struct text sizing_virsh(const char *uri)
{
    struct text result;

    snprintf(result.text, sizeof result.text, "virsh -c %.1000s", text_quoted(uri).text);
    return result;
}

static void add_command(json_object *row, const char *uri, double mib)
{
    struct text virsh = sizing_virsh(uri);
    struct text name = text_quoted(typable_name(row));
    const char *size =
        fmod(mib, 1024) == 0 ? FORMAT("%.0fGiB", mib / 1024) : FORMAT("%.0fMiB", mib);

    json_add_text(row, "command",
                  FORMAT("%s setmaxmem %s %s --config && %s setmem %s %s --config", virsh.text,
                         name.text, size, virsh.text, name.text, size));
}

json_object *sizing_add(json_object *report, const struct sizing *guest, double slowdown)
{
    json_object *row = document_add_row(json_object_object_get(report, "guests"));
    double need_mib = needs_mib_for(&guest->needs, slowdown);
    double right_mib = right_size_mib(guest, need_mib);
    bool is_known = !isnan(right_mib);

    json_add_text(row, "name", guest->name);
    json_add_text(row, "uuid", guest->uuid);
    json_add_truth(row, "running", !guest->has_stopped);
    json_add_text(row, "verdict",
                  guest->has_stopped           ? "stopped"
                  : !is_known                  ? "unknown"
                  : right_mib > guest->ram_mib ? "too small"
                  : right_mib < guest->ram_mib ? "too big"
                                               : "right");
    document_add_mib(row, "ram_bytes", guest->ram_mib);
    document_add_mib(row, "need_bytes", need_mib);
    document_add_mib(row, "right_size_bytes", right_mib);
    json_add_number(row, "slowdown_with_ram",
                    is_known ? needs_slowdown_at(&guest->needs, guest->ram_mib) : NAN);
    json_add_number(row, "slowdown", is_known ? needs_slowdown_at(&guest->needs, right_mib) : NAN);
    document_add_whole(row, "seen_s", guest->seen_s);
    add_doubts(row, guest);
    json_add_text(row, "command", NULL);
    if (is_known && right_mib != guest->ram_mib && guest->uri && !guest->has_stopped)
        add_command(row, guest->uri, right_mib);
    return row;
}

/* 0 if that is not known. */
static double change_bytes(json_object *row)
{
    double change = json_number(row, "right_size_bytes") - json_number(row, "ram_bytes");

    return isnan(change) ? 0 : change;
}

static int compare(double a, double b)
{
    return COMPARE(a, b);
}

static int by_urgency(const void *left, const void *right)
{
    json_object *a = *(json_object *const *)left;
    json_object *b = *(json_object *const *)right;
    double changes[] = {change_bytes(a), change_bytes(b)};

    return compare(json_truth(b, "running"), json_truth(a, "running"))
               ?: compare(changes[1] > 0, changes[0] > 0)
                      ?: compare(fabs(changes[1]), fabs(changes[0]))
                             ?: strverscmp(json_text(a, "name"), json_text(b, "name"));
}

void sizing_conclude(json_object *report, const struct question *question)
{
    json_object *guests = json_object_object_get(report, "guests");
    struct roll small = {0};
    struct roll big = {0};
    struct roll thin = {0};
    double lacking = 0;
    double unused = 0;

    json_object_array_sort(guests, by_urgency);
    FOR_EACH_JSON (row, guests) {
        double change = json_truth(row, "running") ? change_bytes(row) : 0;

        if (change != 0)
            roll_add(change > 0 ? &small : &big, json_text(row, "name"));
        if (json_text(row, "thin")[0] && json_truth(row, "running"))
            roll_add(&thin, json_text(row, "name"));
        lacking += fmax(change, 0);
        unused += fmax(-change, 0);
    }

    if (small.n > 0)
        words_add(report, "findings",
                  "Too small, and slowed even with all their RAM: %s. They need %s more%s, beyond "
                  "the need that is given above.",
                  roll_words(&small), SIZE_WORDS(lacking), WORTH_WORDS(lacking, &question->price));
    if (big.n > 0)
        words_add(report, "findings", "Too big: %s. They could give up %s%s.", roll_words(&big),
                  SIZE_WORDS(unused), WORTH_WORDS(unused, &question->price));
    if (small.n + big.n == 0 && json_length(guests) > 0)
        words_add(report, "findings", "No guest is known to be too big or too small.");
    if (thin.n > 0)
        words_add(report, "caveats", "The evidence is thin for %s. The table of guests says why.",
                  roll_words(&thin));
}

static int by_need(const void *left, const void *right)
{
    json_object *a = *(json_object *const *)left;
    json_object *b = *(json_object *const *)right;

    return compare(json_number(a, "need_bytes"), json_number(b, "need_bytes"))
               ?: strcmp(json_text(a, "name"), json_text(b, "name"));
}

static json_object *find_median(json_object *guests)
{
    AUTO_FREE(json) json_object *sorted = json_object_new_array();

    FOR_EACH_JSON (row, guests)
        if (json_truth(row, "running") && !json_says(row, "verdict", "unknown"))
            json_object_array_add(sorted, json_object_get(row));
    json_object_array_sort(sorted, by_need);
    return json_object_array_get_idx(sorted, json_length(sorted) / 2);
}

json_object *sizing_find_like(json_object *report, const char *like)
{
    json_object *guests = json_object_object_get(report, "guests");
    const char *near = NULL;

    if (!like)
        return find_median(guests);

    FOR_EACH_JSON (row, guests) {
        if (json_says(row, "name", like) ||
            (like[0] && strcasecmp(json_text(row, "uuid"), like) == 0))
            return row;
        if (!near && spelling_farness(like, json_text(row, "name")) <= SPELLING_NEAR)
            near = json_text(row, "name");
    }
    log_line("--like: no guest '%s' ran in that period%s", like,
             near ? FORMAT(": did you mean %s?", near) : "");
    return NULL;
}

void sizing_add_fit(json_object *report, json_object *like, double n_more)
{
    json_object *fit = document_add_object(report, "fit");

    json_add_text(fit, "like", json_text(like, "name"));
    document_add_whole(fit, "guests", n_more);
    words_add(report, "findings", "There is room for %s like %s, which needs %s in its busy hours.",
              n_more > 0 ? COUNT_WORDS(n_more, "more guest") : "no more guests",
              json_text(like, "name"), SIZE_WORDS(json_number(like, "need_bytes")));
}
