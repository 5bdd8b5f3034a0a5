/* Finds a host's history, and has its report made. */
#include "cli/report/host.h"

#include <errno.h>
#include <limits.h>
#include <sys/stat.h>

#include "cli/client.h"
#include "cli/report/sizing.h"
#include "cli/report/words.h"
#include "cli/terminal.h"
#include "common/state_folder.h"

/* The one that is named, or the daemon's, or the one that a daemon would have. */
static int find_history(const struct invocation *invocation, char path[static PATH_MAX])
{
    const char *named = invocation->values[FLAG_STATE_DIR];
    char folder[PATH_MAX - sizeof HISTORY_NAME - 1];
    struct stat status;

    if (named) {
        bool is_file = stat(named, &status) == 0 && !S_ISDIR(status.st_mode);

        snprintf(path, PATH_MAX, "%s%s", named, is_file ? "" : "/" HISTORY_NAME);
        return 0;
    }

    AUTO_FREE(json)
    json_object *reply = client_exchange(invocation, client_request("status", NULL));
    state_folder_default(folder, sizeof folder);
    snprintf(path, PATH_MAX, "%s/" HISTORY_NAME, folder);
    if (json_text(reply, "history")[0])
        snprintf(path, PATH_MAX, "%s", json_text(reply, "history"));
    else if (invocation->socket_path)
        return log_error(-ENOENT, "%s",
                         client_is_accepted(reply)
                             ? "that daemon keeps no history: give it a --state-dir"
                             : json_text(reply, "error"));
    else if (access(path, F_OK) < 0 && access(SYSTEM_STATE_FOLDER, F_OK) == 0)
        snprintf(path, PATH_MAX, SYSTEM_STATE_FOLDER "/" HISTORY_NAME);
    return 0;
}

static int read_history(const char *path, struct period period, struct history_extract *ret)
{
    __attribute__((cleanup(history_close))) struct history history;

    int r = history_open(path, false, &history)
                ?: history_read(&history, period.from_s, period.to_s, ret);
    if (r == -ENOENT)
        return log_error(r,
                         "there is no history at %s yet: let aerostatd run for a minute, or give "
                         "its --state-dir",
                         path);
    if (r < 0)
        return log_error(r, "cannot read %s: %s%s", path, history.problem,
                         r == -EACCES    ? "; run as aerostatd's user"
                         : r == -EBADMSG ? "; try a shorter period, or move the file away"
                                         : "");
    if (ret->last_s == 0)
        return log_error(-ENODATA, "%s has nothing yet: let aerostatd run for a minute", path);
    if (ret->n_hosts == 0)
        return log_error(-ENODATA, "the history has nothing from %s to %s: it runs from %s to %s",
                         TIME_WORDS(period.from_s), TIME_WORDS(period.to_s),
                         TIME_WORDS(ret->first_s), TIME_WORDS(ret->last_s));
    return 0;
}

static void add_caveats(const struct host_report *report)
{
    const struct timeline *timeline = report->timeline;
    double length_s = (double)(timeline->to_s - timeline->from_s);
    double since_s = (double)(report->question->period.to_s - timeline->to_s);
    double seen_s = 0;

    for (size_t i = 0; i < timeline->n_slots; i++)
        seen_s += timeline->slots[i].seen_s;
    document_add_whole(report->json, "seen_s", seen_s);

    if (seen_s < THIN_BELOW_S)
        words_add(report->json, "caveats", "This rests on only %s. A week shows the busy hours.",
                  LENGTH_WORDS(seen_s));
    if (seen_s < 0.9 * length_s)
        words_add(report->json, "caveats",
                  "Nothing was recorded for %s of that time, which is left out.",
                  SHARE_WORDS(1 - seen_s / length_s));
    if (report->extract->n_damaged > 0)
        words_add(report->json, "caveats", "The history has %s, left out here.",
                  COUNT_WORDS(report->extract->n_damaged, "damaged reading"));
    if (since_s > 600)
        words_add(report->json, "caveats", "Nothing was recorded in the last %s of the period.",
                  LENGTH_WORDS(since_s));
}

int document_of_host(const struct invocation *invocation, const struct question *question,
                     json_object **ret)
{
    __attribute__((cleanup(history_extract_clear))) struct history_extract extract = {0};
    __attribute__((cleanup(timeline_clear))) struct timeline timeline = {0};
    char path[PATH_MAX];

    int r = find_history(invocation, path) ?: read_history(path, question->period, &extract);
    if (r < 0)
        return r;
    if (timeline_make(&extract, &timeline) < 0)
        return log_error(-ENOMEM, "out of memory");

    *ret = document_new(
        question,
        FORMAT("Memory on %s", extract.origin.host[0] ? extract.origin.host : "this host"),
        (struct period){timeline.from_s, timeline.to_s});
    const struct host_report report = {*ret, question, &extract, &timeline};

    add_caveats(&report);
    host_add_pool(&report);
    r = host_add_guests(&report);
    host_add_trend(&report);
    host_add_record(&report);
    document_withhold_commands(*ret, timeline.to_s);
    return r;
}
