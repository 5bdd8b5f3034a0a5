#include "hostd/recorder.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "hostd/daemon.h"
#include "policies/take_reading.h"

static const double WRITE_EVERY_S = 20;

/* A large host writes sooner, to keep less in memory. */
enum { FULL_BATCH = 768 };

/* A move is measured for a while, and written again until that has ended. */
static const double MOVE_CHANGES_FOR_S = JOURNAL_MEASURED_FOR_S + 2 * HISTORY_SPAN_S;

/* While the file cannot be written: about 14 MiB, or 25 minutes of 200 guests. */
enum { MOST_WAITING = 20000 };

/* A survey of the DRAM that is older says nothing of now. */
static const double SURVEY_HOLDS_S = 300;

struct entry {
    enum entry_kind { ENTRY_HOST, ENTRY_READING, ENTRY_MOVE } kind;
    struct history_guest guest;
    union {
        struct host_reading host;
        struct reading reading;
        struct history_move move;
    };
};

struct job {
    struct letter letter;
    struct recorder *recorder;
    char path[PATH_MAX];
    struct history_origin origin;
    bool gives_way;
    int64_t now_s;
    double awake_watts;
    struct entries entries;
    struct history history;
};

void recorder_open(struct daemon *daemon)
{
    struct recorder *recorder = &daemon->recorder;
    AUTO_FREE(memory) char *folder = realpath(daemon->options->state_dir, NULL);

    gethostname(recorder->origin.host, sizeof recorder->origin.host - 1);
    snprintf(recorder->origin.uri, sizeof recorder->origin.uri, "%s", daemon->options->uri ?: "");
    recorder->gives_way = !daemon->state.is_open;
    if (folder && daemon->state.is_ours && !daemon->options->restores)
        snprintf(recorder->path, sizeof recorder->path, "%s/" HISTORY_NAME, folder);
}

static void add_entry(struct entries *entries, const struct entry *entry)
{
    if (entries->n == MOST_WAITING) {
        entries->n -= MOST_WAITING / 4;
        memmove(entries->all, entries->all + MOST_WAITING / 4, entries->n * sizeof *entry);
    }
    if (ARRAY_RESERVE(entries->all, entries->capacity, entries->n + 1) == 0)
        entries->all[entries->n++] = *entry;
}

static struct entry entry_for(const struct hosted_guest *hosted, enum entry_kind kind)
{
    struct entry entry = {.kind = kind};

    snprintf(entry.guest.name, sizeof entry.guest.name, "%s", hosted->info.name);
    snprintf(entry.guest.key, sizeof entry.guest.key, "%s", hosted_key(hosted));
    entry.guest.is_settable =
        strcmp(hosted->driver->ops->name, "libvirt") == 0 && hosted->info.memory.n_devices == 0;
    return entry;
}

void recorder_keep_moves(const struct hosted_guest *hosted)
{
    struct recorder *recorder = &hosted->daemon->recorder;
    const struct journal *journal = &hosted->journal;

    for (size_t i = 0; i < journal->n_moves && recorder->path[0]; i++) {
        const struct journal_move *move = &journal->moves[i];
        bool is_last = i + 1 == journal->n_moves;
        if (clock_now_s() >
            (is_last ? move->latest_s + MOVE_CHANGES_FOR_S : move[1].began_s + 2 * HISTORY_SPAN_S))
            continue;

        struct entry entry = entry_for(hosted, ENTRY_MOVE);
        entry.move = (struct history_move){(int64_t)(1e3 * (move->began_s + recorder->offset_s)),
                                           move->from_bytes,
                                           move->to_bytes,
                                           move->predicted,
                                           move->measured,
                                           ""};
        snprintf(entry.move.reason, sizeof entry.move.reason, "%.255s", move->why.reason);
        add_entry(&recorder->waiting, &entry);
    }
}

static void read_guest(struct hosted_guest *hosted, int64_t at_s, double now_s)
{
    struct recorder *recorder = &hosted->daemon->recorder;
    struct recorded_guest *recorded = &hosted->recorded;
    struct entry entry = entry_for(hosted, ENTRY_READING);

    recorder_keep_moves(hosted);
    recorded->has_reading = take_reading(&hosted->guest, now_s, &entry.reading);
    if (!recorded->has_reading)
        return;

    entry.reading.at_s = at_s;
    entry.reading.span_s = HISTORY_SPAN_S;
    entry.reading.seen_s = HISTORY_SPAN_S;
    recorded->latest = entry.reading;
    recorded->seen_s += reading_is_measured(&entry.reading) ? HISTORY_SPAN_S : 0;
    if (recorder->path[0])
        add_entry(&recorder->waiting, &entry);
}

static void read_host(struct daemon *daemon, int64_t at_s, double now_s)
{
    const struct controller *controller = &daemon->controller;
    const struct placement *placement = &daemon->placement;
    struct entry entry = {
        ENTRY_HOST,
        .host = {at_s, HISTORY_SPAN_S, HISTORY_SPAN_S, (double)controller->terms.pool_bytes / MIB,
                 .observing = controller->dry_run || controller->is_paused},
    };

    bool is_surveyed = placement->survey && now_s < placement->survey->began_s + SURVEY_HOLDS_S;
    double awake_watts =
        is_surveyed ? topology_awake_watts(placement->topology) : daemon->recorder.awake_watts;
    double watts = is_surveyed ? placement_watts(placement, false) : awake_watts;

    if (watts > 0) {
        entry.host.modelled_s = HISTORY_SPAN_S;
        entry.host.joules = watts * HISTORY_SPAN_S;
        entry.host.saved_joules = fmax(awake_watts - watts, 0) * HISTORY_SPAN_S;
    }
    add_entry(&daemon->recorder.waiting, &entry);
}

static int write_entries(struct job *job)
{
    struct history *history = &job->history;

    history_open(job->path, true, history);
    history_begin(history, true);
    history_set_origin(history, &job->origin);
    for (struct entry *at = job->entries.all; at < job->entries.all + job->entries.n; at++) {
        uint32_t guest =
            at->kind == ENTRY_HOST ? 0 : history_add_guest(history, &at->guest, job->now_s);

        if (at->kind == ENTRY_HOST) {
            history_add_host(history, &at->host);
        } else if (at->kind == ENTRY_MOVE) {
            history_add_move(history, guest, &at->move);
        } else {
            at->reading.guest = guest;
            history_add_reading(history, &at->reading);
        }
    }
    history_thin(history, job->now_s);
    history_end(history);
    history_close(history);
    return history->error;
}

static void set_aside(const struct job *job)
{
    char aside[PATH_MAX + 32];

    for (unsigned n = 1; n == 1 || access(aside, F_OK) == 0; n++)
        snprintf(aside, sizeof aside, "%s.corrupt-%u", job->path, n);
    if (rename(job->path, aside) == 0)
        log_line("%s: %s; starting afresh, and keeping it as %s", job->path, job->history.problem,
                 basename(aside));
}

static double read_awake_watts(void)
{
    AUTO_FREE(topology) struct topology *topology = calloc(1, sizeof *topology);

    return topology && topology_read("", NULL, topology, &(struct problem){0}) == 0
               ? topology_awake_watts(topology) ?: NAN
               : NAN;
}

static bool is_anothers(const char *path)
{
    AUTO_FREE(memory) char *folder = strndup(path, strlen(path) - strlen(HISTORY_NAME));
    AUTO_CLOSE int fd = folder ? state_lock_folder(folder) : -ENOMEM;

    return fd == -EWOULDBLOCK;
}

/* The file is opened each time, so that an operator can move or replace it. */
static void work(struct letter *letter)
{
    struct job *job = (struct job *)letter;

    job->awake_watts = job->awake_watts ?: read_awake_watts();
    if (job->gives_way && is_anothers(job->path))
        return;
    if (write_entries(job) == -EBADMSG) {
        set_aside(job);
        write_entries(job);
    }
}

static void finish(struct letter *letter)
{
    AUTO_FREE(memory) struct job *job = (struct job *)letter;
    struct recorder *recorder = job->recorder;

    if (strcmp(recorder->problem, job->history.problem) != 0 && job->history.error)
        log_line("cannot write my history, %s: %s", job->path, job->history.problem);
    snprintf(recorder->problem, sizeof recorder->problem, "%s", job->history.problem);
    recorder->awake_watts = job->awake_watts;
    recorder->is_writing = false;

    if (job->history.error) {
        for (size_t i = 0; i < recorder->waiting.n; i++)
            add_entry(&job->entries, &recorder->waiting.all[i]);
        job->entries = EXCHANGE(recorder->waiting, job->entries);
    }
    free(job->entries.all);
}

static struct job *prepare_job(struct recorder *recorder)
{
    struct job *job = recorder->is_writing || !recorder->waiting.n ? NULL : calloc(1, sizeof *job);
    if (!job)
        return NULL;

    job->letter = (struct letter){.work = work, .deliver = finish};
    job->recorder = recorder;
    job->awake_watts = recorder->awake_watts;
    job->gives_way = recorder->gives_way;
    job->origin = recorder->origin;
    job->now_s = recorder->ticked_s;
    job->entries = EXCHANGE(recorder->waiting, (struct entries){0});
    memcpy(job->path, recorder->path, sizeof job->path);
    recorder->is_writing = true;
    return job;
}

/* Each guest has its own second of a span, which spreads the cost. */
static void take_readings(struct daemon *daemon, int64_t second, double now_s)
{
    int64_t at_s = second - second % HISTORY_SPAN_S;

    if (second == at_s && daemon->recorder.path[0])
        read_host(daemon, at_s, now_s);
    for (size_t i = 0; i < daemon->n_guests; i++)
        if (daemon_guest(daemon, i)->process.serial % HISTORY_SPAN_S == (uint64_t)(second - at_s))
            read_guest(daemon_guest(daemon, i), at_s, now_s);
}

void recorder_tend(struct daemon *daemon, double now_s)
{
    struct recorder *recorder = &daemon->recorder;
    double wall_s = ev_time();
    if (daemon->controller.is_discovering)
        return;

    if (fabs(wall_s - now_s - recorder->offset_s) > 1)
        recorder->offset_s = wall_s - now_s;
    if (fabs(wall_s - (double)recorder->ticked_s) > HISTORY_SPAN_S)
        recorder->ticked_s = (int64_t)wall_s - 1;
    while (recorder->ticked_s < (int64_t)wall_s)
        take_readings(daemon, ++recorder->ticked_s, now_s);

    bool is_full = recorder->waiting.n >= FULL_BATCH && !recorder->problem[0];
    struct job *job =
        is_full || now_s >= recorder->written_s + WRITE_EVERY_S ? prepare_job(recorder) : NULL;
    if (!job)
        return;

    recorder->written_s = now_s;
    int r = mailbox_run(daemon->mailbox, &job->letter);
    if (r < 0) {
        job->history = (struct history){.error = r, .problem = "cannot start a thread"};
        finish(&job->letter);
    }
}

void recorder_close(struct daemon *daemon)
{
    struct job *job = prepare_job(&daemon->recorder);

    if (job) {
        work(&job->letter);
        finish(&job->letter);
    }
    free(daemon->recorder.waiting.all);
}
