/* The guests of a fleet: their moves and their right sizes, with the commands. */
#include <errno.h>

#include "cli/report/fleet.h"
#include "cli/report/sizing.h"
#include "cli/report/words.h"
#include "cli/terminal.h"
#include "common/units.h"

/* Empty if there is none. */
static struct text uri_of(const struct census_host *host)
{
    struct text uri = {""};

    if (host->uri[0] && !host->is_ambiguous)
        snprintf(uri.text, sizeof uri.text, "%s", host->uri);
    else if (host->is_named)
        snprintf(uri.text, sizeof uri.text, "qemu+ssh://%s/system", host->hostname);
    return uri;
}

void fleet_add_moves(const struct fleet_report *report)
{
    json_object *rows = document_add_list(report->json, "moves");

    for (size_t i = 0; i < report->model->n_moves; i++) {
        const struct migration *move = &report->model->moves[i];
        const struct census_guest *guest = &report->census->guests[move->guest];
        const struct census_host *from = &report->census->hosts[guest->host];
        const struct census_host *to = &report->census->hosts[move->to];
        json_object *row = document_add_row(rows);

        json_add_text(row, "name", guest->name);
        json_add_text(row, "uuid", guest->uuid);
        json_add_text(row, "from", from->name);
        json_add_text(row, "to", to->name);
        document_add_whole(row, "size_bytes", guest->size_bytes);
        json_add_number(row, "gain", move->gain);
        json_add_text(row, "purpose", move->empties ? "emptying" : "relief");

        json_add_text(row, "command", NULL);
        if (uri_of(from).text[0] && uri_of(to).text[0])
            json_add_text(
                row, "command",
                FORMAT("%s migrate --live --persistent --undefinesource --domain %s --desturi %s",
                       sizing_virsh(uri_of(from).text).text, text_quoted(typable_name(row)).text,
                       text_quoted(uri_of(to).text).text));
    }
}

static void add_guests(const struct fleet_report *report)
{
    document_add_list(report->json, "guests");
    for (size_t i = 0; i < report->census->n_guests; i++) {
        const struct census_guest *guest = &report->census->guests[i];
        const struct census_host *host = &report->census->hosts[guest->host];
        bool is_measured = report->model->is_measured[i];
        struct text uri = uri_of(&report->census->hosts[report->model->host_after[i]]);
        const struct sizing sizing = {
            .name = guest->name,
            .uuid = guest->uuid,
            .uri = guest->pinned == 0 && !host->is_ambiguous && uri.text[0] ? uri.text : NULL,
            .needs = fleet_model_busy_needs(&report->model->fleet.guests[i]),
            .ram_mib = guest->ram_bytes / MIB,
            .floor_mib = is_measured ? guest->floor_bytes / MIB : 0,
            .least_mib = guest->min_bytes / MIB,
            .seen_s = guest->seen_s,
            .trust = guest->trust,
            .with_agent = guest->with_agent,
            .open_ended = guest->open_ended,
        };

        json_add_text(sizing_add(report->json, &sizing, report->question->slowdown), "host",
                      host->name);
    }
    sizing_conclude(report->json, report->question);
}

/* After the moves, which are what the reader is advised to make. */
static int add_fit(const struct fleet_report *report)
{
    const struct census *census = report->census;
    json_object *like = sizing_find_like(report->json, report->question->like);
    size_t index = 0;
    if (!like)
        return report->question->like ? -ENOENT : 0;

    while (!json_says(like, "name", census->guests[index].name) ||
           !json_says(like, "host", census->hosts[census->guests[index].host].name))
        index++;
    sizing_add_fit(report->json, like,
                   fleet_model_count_more(report->model, index,
                                          census->guests[index].min_bytes / MIB,
                                          report->question->slowdown));
    return 0;
}

int fleet_add_guests(const struct fleet_report *report)
{
    struct roll nameless = {0};

    for (size_t i = 0; i < report->census->n_hosts; i++)
        if (!report->model->hosts[i].objection && !uri_of(&report->census->hosts[i]).text[0])
            roll_add(&nameless, report->census->hosts[i].name);
    if (nameless.n > 0)
        words_add(report->json, "caveats",
                  "There are no commands for %s, for lack of a hostname to reach it by. Give its "
                  "target a libvirt_uri label.",
                  roll_words(&nameless));

    add_guests(report);
    return add_fit(report);
}
