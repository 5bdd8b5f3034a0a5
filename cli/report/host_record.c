/* What Aerostat has done for a host: what it saved, and how its predictions held. */
#include "cli/report/host.h"
#include "cli/report/words.h"
#include "cli/terminal.h"
#include "common/units.h"
#include "common/util.h"

static const double JOULES_IN_KWH = 3.6e6;

/* MemRx's measure of a good prediction. */
static const double CLOSE = 0.1;
enum { FEW_MOVES = 10 };

static void add_speed(const struct host_report *report, json_object *savings)
{
    const struct history_extract *extract = report->extract;
    const struct timeline *timeline = report->timeline;
    double logs = 0;
    double weight = 0;
    bool has_acted = false;

    for (size_t i = 0; i < extract->n_readings; i++) {
        const struct reading *at = &extract->readings[i];
        double acting_s =
            at->seen_s * (1 - timeline->slots[timeline_slot(timeline, at->at_s)].observing);

        has_acted |= acting_s > 0;
        if (reading_is_measured(at) && at->means[MEAN_THROUGHPUT] > 0 &&
            at->means[MEAN_FIXED_THROUGHPUT] > 0) {
            logs += acting_s *
                    log((double)at->means[MEAN_THROUGHPUT] / at->means[MEAN_FIXED_THROUGHPUT]);
            weight += acting_s;
        }
    }

    double gain = weight > 0 ? expm1(logs / weight) : NAN;
    json_add_number(savings, "throughput_gain", gain);
    if (!has_acted && extract->n_readings > 0)
        words_add(report->json, "findings",
                  "Aerostat only observed, so it has saved nothing yet. "
                  "What is said of the pool holds once it acts.");
    else if (fabs(gain) >= 0.005)
        words_add(
            report->json, "findings",
            "By their curves, the guests got %s %s work done than with fixed shares of the pool.",
            SHARE_WORDS(fabs(gain)), gain > 0 ? "more" : "less");
    else if (weight > 0)
        words_add(report->json, "findings",
                  "By their curves, the guests ran as fast as with fixed shares of the pool.");
}

static void add_sharing(const struct host_report *report, json_object *savings)
{
    double pooled = json_number(json_object_object_get(report->json, "host"), "need_bytes");
    double apart = 0;

    FOR_EACH_JSON (row, json_object_object_get(report->json, "guests"))
        if (json_truth(row, "running"))
            apart += fmin(json_number(row, "need_bytes"), json_number(row, "ram_bytes"));

    document_add_whole(savings, "fixed_sizes_bytes", apart);
    document_add_whole(savings, "shared_bytes", fmax(apart - pooled, 0));
    if (apart > 1.02 * pooled)
        words_add(report->json, "findings",
                  "The guests are busy at different hours, so sharing takes %s less%s than fixing "
                  "each at its own need.",
                  SIZE_WORDS(apart - pooled),
                  WORTH_WORDS(apart - pooled, &report->question->price));
}

static double error_of(const struct outcome *outcome)
{
    return fabs(outcome->predicted / outcome->measured - 1);
}

static int by_error(const void *left, const void *right)
{
    return COMPARE(error_of(left), error_of(right));
}

/* Most moves are of idle memory, where it is easy to be right, so the others are told apart. */
static void add_predictions(const struct host_report *report)
{
    const struct history_extract *extract = report->extract;
    json_object *predictions = document_add_object(report->json, "predictions");
    size_t n = extract->n_outcomes;
    double close = 0;
    double telling = 0;
    double telling_close = 0;

    if (n > 0)
        qsort(extract->outcomes, n, sizeof *extract->outcomes, by_error);
    for (size_t i = 0; i < n; i++) {
        const struct outcome *at = &extract->outcomes[i];
        bool is_telling = fabs(at->predicted - 1) > CLOSE || fabs(at->measured - 1) > CLOSE;

        close += error_of(at) <= CLOSE;
        telling += is_telling;
        telling_close += is_telling && error_of(at) <= CLOSE;
    }

    document_add_whole(predictions, "moves", (double)extract->n_moves);
    document_add_whole(predictions, "checked", (double)n);
    json_add_number(predictions, "median_error", n ? error_of(&extract->outcomes[n / 2]) : NAN);
    json_add_number(predictions, "close_share", n ? close / (double)n : NAN);
    document_add_whole(predictions, "telling", telling);
    json_add_number(predictions, "telling_close_share",
                    telling > 0 ? telling_close / telling : NAN);
    if (n > 0)
        words_add(report->json, "findings",
                  "Of %s that could be checked, %s had the predicted effect, to within %s.%s",
                  COUNT_WORDS(n, "move"), SHARE_WORDS(close / (double)n), SHARE_WORDS(CLOSE),
                  telling > 0 ? FORMAT(" Of the %.0f that mattered, %s did.", telling,
                                       SHARE_WORDS(telling_close / telling))
                              : "");
    if (n > 0 && n < FEW_MOVES)
        words_add(report->json, "caveats", "So few moves say little of the predictions.");
}

static struct words energy_words(double joules)
{
    double kwh = joules / JOULES_IN_KWH;
    struct words words;

    if (kwh < 0.01)
        snprintf(words.text, sizeof words.text, "%s", kwh > 0 ? "under 0.01 kWh" : "nothing");
    else
        snprintf(words.text, sizeof words.text, "%.*f kWh", kwh < 100 ? 2 : 0, kwh);
    return words;
}

static void add_energy(const struct host_report *report)
{
    json_object *energy = document_add_object(report->json, "modelled_energy");
    struct host_reading sum = {0};

    for (size_t i = 0; i < report->extract->n_hosts; i++) {
        sum.modelled_s += report->extract->hosts[i].modelled_s;
        sum.joules += report->extract->hosts[i].joules;
        sum.saved_joules += report->extract->hosts[i].saved_joules;
    }

    bool is_known = sum.modelled_s > 0;
    document_add_whole(energy, "modelled_s", sum.modelled_s);
    json_add_number(energy, "mean_watts", is_known ? sum.joules / sum.modelled_s : NAN);
    json_add_number(energy, "kwh", is_known ? sum.joules / JOULES_IN_KWH : NAN);
    json_add_number(energy, "saved_kwh", is_known ? sum.saved_joules / JOULES_IN_KWH : NAN);
    if (is_known)
        words_add(report->json, "findings",
                  "By a model, not a meter, DRAM took %s in %s, and resting ranks saved %s.",
                  energy_words(sum.joules).text, LENGTH_WORDS(sum.modelled_s),
                  energy_words(sum.saved_joules).text);
}

void host_add_record(const struct host_report *report)
{
    json_object *savings = document_add_object(report->json, "savings");

    add_speed(report, savings);
    add_sharing(report, savings);
    add_predictions(report);
    add_energy(report);
}
