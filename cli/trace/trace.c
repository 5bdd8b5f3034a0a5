#include "cli/trace/trace.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/trace/progress.h"
#include "common/array.h"
#include "common/log.h"
#include "model/exact_stack.h"
#include "model/page_table.h"

/* Large enough that handing one over costs nothing, and small enough to stay in the caches. */
enum { BATCH_REFERENCES = 16384, BATCHES_AHEAD = 16 };

struct trace {
    struct trace_facts facts;
    enum trace_needs needs;
    struct progress progress;

    /* The thread's, while it runs. */
    struct stream_file file;
    struct reader reader;
    struct page_table ids;

    /* A ring, or all of them if the future is needed. */
    struct batch *batches;
    size_t capacity;

    bool has_thread;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    /* The batches so far that have been filled, handed out and given back. */
    size_t n_filled;
    size_t n_taken;
    size_t n_used;
    /* 1 until the thread has ended. */
    int result;
    bool is_closing;
};

static int report(struct trace *trace)
{
    progress_end(&trace->progress);
    return problem_log(trace->facts.name, &trace->reader.problem);
}

static bool allocate(const struct trace *trace, struct batch *batch)
{
    struct references *references = &batch->references;

    references->pages = reallocarray(NULL, BATCH_REFERENCES, sizeof *references->pages);
    batch->ids = reallocarray(NULL, BATCH_REFERENCES, sizeof *batch->ids);
    if (trace->reader.wants_times) {
        references->times_s = reallocarray(NULL, BATCH_REFERENCES, sizeof *references->times_s);
        references->occasions = malloc(BATCH_REFERENCES);
    }
    if (trace->needs == NEEDS_FUTURE)
        batch->next_uses = reallocarray(NULL, BATCH_REFERENCES, sizeof *batch->next_uses);

    return references->pages && batch->ids && (trace->needs < NEEDS_FUTURE || batch->next_uses) &&
           (!trace->reader.wants_times || (references->times_s && references->occasions));
}

/* Returns 0 at the end. */
static int fill(struct trace *trace, struct batch *batch)
{
    struct problem *problem = &trace->reader.problem;

    if (!batch->ids && !allocate(trace, batch))
        return problem_fail(problem, "out of memory");

    ssize_t n = reader_read(&trace->reader, &batch->references, BATCH_REFERENCES);
    if (n <= 0)
        return (int)n;

    batch->n = (size_t)n;
    if (trace->needs >= NEEDS_IDS &&
        (page_table_number(&trace->ids, batch->references.pages, batch->n, batch->ids) < 0 ||
         trace->ids.length > EXACT_STACK_MAX_PAGES))
        return problem_fail(problem, "it has too many pages to keep: sample it with aerostat mrc "
                                     "--sample-budget");
    batch->last_id = (uint32_t)trace->ids.length;
    return 1;
}

/* Each side wakes the other only for half a ring of work, since waking is slow. */
static void *read_ahead(void *context)
{
    struct trace *trace = context;

    for (int r = 1; r > 0;) {
        r = fill(trace, &trace->batches[trace->n_filled % BATCHES_AHEAD]);

        pthread_mutex_lock(&trace->lock);
        trace->n_filled += r > 0;
        trace->result = r;
        if (r <= 0 || trace->n_filled - trace->n_used == BATCHES_AHEAD / 2)
            pthread_cond_signal(&trace->changed);
        while (trace->n_filled - trace->n_used == BATCHES_AHEAD && !trace->is_closing)
            pthread_cond_wait(&trace->changed, &trace->lock);
        r = trace->is_closing ? 0 : r;
        pthread_mutex_unlock(&trace->lock);
    }
    return NULL;
}

static int start_thread(struct trace *trace)
{
    int r = -ARRAY_RESERVE(trace->batches, trace->capacity, BATCHES_AHEAD)
                ?: pthread_create(&trace->thread, NULL, read_ahead, trace);

    trace->has_thread = r == 0;
    return r ? problem_fail(&trace->reader.problem, "cannot start to read it: %s", strerror(r)) : 0;
}

static int read_whole(struct trace *trace)
{
    for (uint64_t references = 0; trace->result > 0;) {
        if (ARRAY_RESERVE(trace->batches, trace->capacity, trace->n_filled + 1) < 0)
            return problem_fail(&trace->reader.problem, "out of memory");

        trace->result = fill(trace, &trace->batches[trace->n_filled]);
        references += trace->result > 0 ? trace->batches[trace->n_filled++].n : 0;
        progress_show(&trace->progress, "Reading ahead", references,
                      (double)trace->file.position / (double)trace->file.size);
    }
    if (trace->result < 0)
        return trace->result;

    AUTO_FREE(memory) uint64_t *next = array_new(trace->ids.length + 1, sizeof *next);
    if (!next)
        return problem_fail(&trace->reader.problem, "out of memory");

    memset(next, 0xff, (trace->ids.length + 1) * sizeof *next);
    for (size_t b = trace->n_filled; b-- > 0;) {
        struct batch *batch = &trace->batches[b];

        for (size_t i = batch->n; i-- > 0;)
            batch->next_uses[i] = EXCHANGE(next[batch->ids[i]], b * BATCH_REFERENCES + i);
    }
    return 0;
}

static int open_file(struct trace *trace, const char *path)
{
    bool is_input = strcmp(path, "-") == 0;
    struct stat status;

    trace->facts.name = is_input ? "standard input" : path;
    if (is_input && isatty(STDIN_FILENO))
        return log_error(-EINVAL, "standard input is a terminal: name a trace, or pipe one in");

    trace->file.fd = is_input ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (trace->file.fd < 0 || fstat(trace->file.fd, &status) < 0)
        return log_error(-errno, "cannot open %s: %m", trace->facts.name);

    trace->file.size = S_ISREG(status.st_mode) ? (uint64_t)status.st_size : 0;
    trace->facts.can_be_read_again = S_ISREG(status.st_mode) && !is_input;
    return 0;
}

int trace_open(const char *path, const struct trace_terms *terms, enum trace_needs needs,
               struct trace **ret)
{
    AUTO_FREE(trace) struct trace *trace = calloc(1, sizeof *trace);
    if (!trace)
        return log_error(-ENOMEM, "out of memory");

    trace->needs = needs;
    trace->file.fd = -1;
    trace->result = 1;
    pthread_mutex_init(&trace->lock, NULL);
    pthread_cond_init(&trace->changed, NULL);
    progress_begin(&trace->progress);

    int r = open_file(trace, path);
    if (r < 0)
        return r;

    r = reader_open(&trace->reader, &trace->file, trace->facts.name, terms);
    if (r < 0)
        return report(trace);

    trace->facts.format = reader_format(&trace->reader);
    trace->facts.has_addresses = reader_has_addresses(&trace->reader);
    if ((needs == NEEDS_FUTURE ? read_whole(trace) : start_thread(trace)) < 0)
        return report(trace);

    *ret = STEAL(trace);
    return 0;
}

static int wait_for_batch(struct trace *trace)
{
    pthread_mutex_lock(&trace->lock);
    trace->n_used = trace->n_taken;
    if (trace->n_filled - trace->n_used == BATCHES_AHEAD / 2)
        pthread_cond_signal(&trace->changed);
    while (trace->n_filled == trace->n_taken && trace->result > 0)
        pthread_cond_wait(&trace->changed, &trace->lock);

    int r = trace->n_filled > trace->n_taken && trace->result >= 0 ? 1 : trace->result;
    pthread_mutex_unlock(&trace->lock);
    return r;
}

int trace_next(struct trace *trace, const struct batch **ret)
{
    int r = wait_for_batch(trace);

    if (r == 0 && trace->facts.references == 0)
        r = problem_fail(&trace->reader.problem, "it has no references");
    if (r <= 0) {
        progress_end(&trace->progress);
        return r < 0 ? report(trace) : 0;
    }

    *ret = &trace->batches[trace->has_thread ? trace->n_taken % BATCHES_AHEAD : trace->n_taken];
    trace->n_taken++;
    trace->facts.references += (*ret)->n;
    trace->facts.pages = (*ret)->last_id;
    progress_show(&trace->progress, "Reading", trace->facts.references,
                  trace->has_thread ? (double)trace->file.position / (double)trace->file.size
                                    : (double)trace->n_taken / (double)trace->n_filled);
    return 1;
}

void trace_close(struct trace *trace)
{
    if (trace->has_thread) {
        pthread_mutex_lock(&trace->lock);
        trace->is_closing = true;
        pthread_cond_signal(&trace->changed);
        pthread_mutex_unlock(&trace->lock);
        pthread_join(trace->thread, NULL);
    }

    progress_end(&trace->progress);
    for (size_t i = 0; i < trace->capacity; i++) {
        struct batch *batch = &trace->batches[i];

        free(batch->references.pages);
        free(batch->references.times_s);
        free(batch->references.occasions);
        free(batch->ids);
        free(batch->next_uses);
    }
    free(trace->batches);
    page_table_clear(&trace->ids);
    reader_close(&trace->reader);
    auto_close(&trace->file.fd);
    free(trace);
}

const struct trace_facts *trace_facts(const struct trace *trace)
{
    return &trace->facts;
}
