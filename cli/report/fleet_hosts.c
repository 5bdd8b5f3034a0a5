/* The hosts of a fleet, and what they add up to. */
#include "cli/report/fleet.h"
#include "cli/report/words.h"
#include "common/units.h"
#include "common/util.h"

static double highest(const double mib[DAY_PARTS])
{
    double most = 0;

    for (size_t part = 0; part < DAY_PARTS; part++)
        most = fmax(most, mib[part]);
    return most;
}

static int by_spare(const void *left, const void *right)
{
    json_object *a = *(json_object *const *)left;
    json_object *b = *(json_object *const *)right;
    double spares[] = {fmax(json_number(a, "spare_bytes"), -INFINITY),
                       fmax(json_number(b, "spare_bytes"), -INFINITY)};

    return COMPARE(spares[0], spares[1]) ?: strverscmp(json_text(a, "name"), json_text(b, "name"));
}

static void add_host(const struct fleet_report *report, json_object *row, size_t index)
{
    const struct census_host *host = &report->census->hosts[index];
    const struct modelled_host *model = &report->model->hosts[index];
    double known = model->objection ? NAN : 1;
    double pool_mib = known * host->pool_bytes / MIB;
    bool is_emptied = !model->objection && model->n_guests_after == 0;
    struct needs busy = {0};

    for (size_t part = 0; part < DAY_PARTS; part++) {
        struct needs needs = demand_needs(&model->demand[part]);
        needs_cover(&busy, &needs);
    }

    double need_mib = known * needs_mib_for(&busy, report->question->slowdown);
    json_add_text(row, "name", host->name);
    json_add_text(row, "hostname", host->hostname);
    json_add_truth(row, "advised", !model->objection);
    json_add_truth(row, "observing", host->observing > 0);
    document_add_whole(row, "guests", known * (double)model->n_guests);
    document_add_mib(row, "pool_bytes", pool_mib);
    document_add_mib(row, "need_bytes", need_mib);
    document_add_mib(row, "spare_bytes", pool_mib - need_mib);
    json_add_number(row, "busy_slowdown",
                    model->objection ? NAN : needs_slowdown_at(&busy, pool_mib));
    document_add_mib(row, "need_after_bytes",
                     host->observing > 0 ? NAN : known * highest(model->need_mib));
    json_add_truth(row, "can_be_emptied", is_emptied);
    json_add_number(row, "availability", host->availability);
    json_add_text(row, "note",
                  model->objection
                      ?: is_emptied        ? (model->n_guests ? "can be emptied" : "has no guests")
                     : host->observing > 0 ? "only observes"
                                           : NULL);
}

struct tally {
    struct roll short_of_memory, emptied, unadvised, observing, gappy;
    size_t n_hosts;
    double n_guests;
    double pool;
    double need;
    double lacking;
    double lacking_after;
    double freed;
};

static void count_host(struct tally *tally, json_object *row)
{
    const char *name = json_text(row, "name");

    if (!json_truth(row, "advised")) {
        roll_add(&tally->unadvised, name);
        return;
    }

    tally->n_hosts++;
    tally->n_guests += json_number(row, "guests");
    tally->pool += json_number(row, "pool_bytes");
    tally->need += json_number(row, "need_bytes");
    tally->lacking += fmax(-json_number(row, "spare_bytes"), 0);
    tally->lacking_after +=
        fmax(json_number(row, json_truth(row, "observing") ? "need_bytes" : "need_after_bytes") -
                 json_number(row, "pool_bytes"),
             0);
    if (json_number(row, "spare_bytes") < 0)
        roll_add(&tally->short_of_memory, name);
    if (json_truth(row, "can_be_emptied")) {
        roll_add(&tally->emptied, name);
        tally->freed += json_number(row, "pool_bytes");
    }
    if (json_truth(row, "observing"))
        roll_add(&tally->observing, name);
    if (json_number(row, "availability") < 0.9)
        roll_add(&tally->gappy, name);
}

static void tell_of_moves(const struct fleet_report *report, const struct tally *tally)
{
    json_object *best = NULL;
    size_t n = 0;

    FOR_EACH_JSON (move, json_object_object_get(report->json, "moves")) {
        if (json_says(move, "purpose", "relief")) {
            n++;
            best = json_number(best, "gain") >= json_number(move, "gain") ? best : move;
        }
    }
    if (best)
        words_add(report->json, "findings",
                  "%s would help. Moving %s from %s to %s would let its present host's guests get "
                  "%s more "
                  "work done.",
                  COUNT_WORDS(n, "migration"), json_text(best, "name"), json_text(best, "from"),
                  json_text(best, "to"), SHARE_WORDS(json_number(best, "gain")));
    if (tally->lacking_after > 0)
        words_add(report->json, "findings", "%s %s of the lack%s.",
                  best ? "That leaves"
                       : "No migration is safe and worth its cost. It takes new memory to meet",
                  SIZE_WORDS(tally->lacking_after),
                  WORTH_WORDS(tally->lacking_after, &report->question->price));
}

static void conclude(const struct fleet_report *report, struct tally *tally)
{
    const struct price *price = &report->question->price;
    json_object *json = report->json;

    words_add(json, "findings", "In the busy hours, %s on %s need %s of %s.",
              COUNT_WORDS(tally->n_guests, "guest"), COUNT_WORDS(tally->n_hosts, "host"),
              SIZE_WORDS(tally->need), SIZE_WORDS(tally->pool));
    if (tally->short_of_memory.n > 0)
        words_add(json, "findings", "Short of memory, by %s: %s.", SIZE_WORDS(tally->lacking),
                  roll_words(&tally->short_of_memory));
    else if (tally->n_hosts > 0)
        words_add(json, "findings", "None of those hosts is short of memory.");
    tell_of_moves(report, tally);
    if (tally->emptied.n > 0)
        words_add(json, "findings",
                  "%s could be emptied, with %s%s: %s. That keeps no room for a host that fails.",
                  COUNT_WORDS(tally->emptied.n, "host"), SIZE_WORDS(tally->freed),
                  WORTH_WORDS(tally->freed, price), roll_words(&tally->emptied));

    if (tally->unadvised.n > 0)
        words_add(json, "caveats",
                  "Left out of every sum and every move: %s. The table of hosts says why.",
                  roll_words(&tally->unadvised));
    if (tally->gappy.n > 0)
        words_add(json, "caveats",
                  "Over a tenth of the scrapes failed for %s. Hours that were not seen count as "
                  "busy ones.",
                  roll_words(&tally->gappy));
    if (tally->observing.n > 0)
        words_add(json, "caveats",
                  "Aerostat only observes on %s, so moves count those guests at the sizes that "
                  "they have.",
                  roll_words(&tally->observing));
    if (report->model->n_unmeasured > 0)
        words_add(
            json, "caveats",
            "There is no curve for %s. Each counts at the size that it has, and is not moved.",
            COUNT_WORDS(report->model->n_unmeasured, "guest"));
}

void fleet_add_hosts(const struct fleet_report *report)
{
    json_object *rows = document_add_list(report->json, "hosts");
    struct tally tally = {0};

    for (size_t i = 0; i < report->census->n_hosts; i++)
        add_host(report, document_add_row(rows), i);
    json_object_array_sort(rows, by_spare);
    FOR_EACH_JSON (row, rows)
        count_host(&tally, row);
    conclude(report, &tally);
}
