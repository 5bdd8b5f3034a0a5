/* An action that has each of a user's JVMs collect, and keep its heap close to what is live. */
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "common/clock.h"
#include "common/units.h"
#include "guest-agent/actions/attach.h"
#include "guest-agent/actions/jvm_counters.h"
#include "guest-agent/actions/talk.h"
#include "guest-agent/lib/aerostat.h"
#include "guest-agent/process.h"

/* Its subject's values: its own two ratios and its heap before it was squeezed, the size that its
 * heap does not go below, and what has been done to it. Then its figures. */
enum { LEAST_FREE, MOST_FREE, OWN_HEAP, LEAST_HEAP, IS_SQUEEZED, WAS_COLLECTED, HAS_IGNORED };
enum { LOOKED_S, COLLECTED_S, HEAP, LIVE, RESTS_UNTIL_S };

/* The percentages of its heap that a squeezed JVM keeps free. */
enum { TIGHT_LEAST_FREE = 10, TIGHT_MOST_FREE = 25 };

/* A tight heap, young generation and all, is about this many times what is live. */
static const double TIGHT_HEAP = 2;

/* A collection stops the program, and is not worth less of its heap than this. A heap can grow
 * again, so collections also have only a hundredth of the time. */
static const double SMALLEST_GAIN = 0.2;
static const double RESTS_PER_COLLECTION = 100;

/* The serial collector gives memory back over four collections, and nothing in the first. */
enum { MOST_COLLECTIONS = 4 };

struct jvm {
    struct action *action;
    struct subject *subject;
    char reply[ATTACH_REPLY_BYTES];
};

#define FOR_EACH_SUBJECT(subject, action)                                                          \
    for (struct subject * (subject) = (action)->state->subjects;                                   \
         (subject) < (action)->state->subjects + MOST_SUBJECTS; (subject)++)

static int ask(struct jvm *jvm, const char *operation, const char *first, const char *second)
{
    return attach_ask(jvm->action, (uint32_t)jvm->subject->pid, &jvm->subject->values[HAS_IGNORED],
                      operation, first, second, jvm->reply);
}

static void add_subject(struct action *action, uint32_t pid)
{
    struct subject *place = NULL;
    struct process_stat stat;

    FOR_EACH_SUBJECT (subject, action)
        if (subject->pid == pid || (!place && !subject->pid))
            place = subject;
    if (place && !place->pid && process_read_stat(pid, &stat) == 0)
        *place = (struct subject){.pid = pid, .started = stat.started};
}

/* Calls @visit for each, whatever became of the others. */
static int for_each_jvm(struct action *action, int (*visit)(struct jvm *jvm))
{
    AUTO_FREE(directory) DIR *processes = opendir("/proc");
    struct jvm jvm = {.action = action};
    int result = 0;

    FOR_EACH_SUBJECT (subject, action) {
        struct process_stat stat;

        if (subject->pid && (process_read_stat((uint32_t)subject->pid, &stat) < 0 ||
                             stat.started != subject->started))
            *subject = (struct subject){0};
    }
    for (uint32_t pid; (pid = action_next_process(action, processes));)
        add_subject(action, pid);

    FOR_EACH_SUBJECT (subject, action) {
        jvm.subject = subject;
        action->until_s = clock_now_s() + action->of[KEY_TIMEOUT].number;
        result = (subject->pid ? visit(&jvm) : 0) ?: result;
    }
    return result;
}

static int read_flag(struct jvm *jvm, const char *name, uint64_t *ret)
{
    int r = ask(jvm, "printflag", name, "");

    if (r == 0)
        *ret = (uint64_t)talk_number_after(jvm->reply, "=");
    return r;
}

/* So that one which takes no commands offers nothing, and one with -Xms no more than it can. */
static int get_to_know(struct jvm *jvm)
{
    uint64_t *least = &jvm->subject->values[LEAST_HEAP];

    return *least > 0 ? 0 : read_flag(jvm, "InitialHeapSize", least);
}

/* What is live is taken to be the least that the old generation has lately held. Returns the share
 * of its time that it has spent collecting, or NAN if it has no counters. */
static double read_heap(struct subject *subject)
{
    double *figures = subject->figures;
    double now_s = clock_now_s();
    struct jvm_counters now;
    if (!jvm_counters_read((uint32_t)subject->pid, &now))
        return NAN;

    figures[HEAP] = now.heap_bytes;
    figures[LIVE] = figures[LIVE] > 0 ? fmin(now.old_bytes, 1.02 * figures[LIVE]) : now.old_bytes;
    return fmax(now.collected_s - EXCHANGE(figures[COLLECTED_S], now.collected_s), 0) /
           (now_s - EXCHANGE(figures[LOOKED_S], now_s));
}

static double tight_heap(const struct subject *subject)
{
    return fmax(TIGHT_HEAP * subject->figures[LIVE], (double)subject->values[LEAST_HEAP]);
}

static bool is_loose(const struct subject *subject)
{
    return (1 - SMALLEST_GAIN) * subject->figures[HEAP] > tight_heap(subject);
}

/* The least may never be above the most, so the order depends on the way. */
static int set_ratios(struct jvm *jvm, uint64_t least, uint64_t most, bool is_rising)
{
    static const char *const FLAGS[] = {"MinHeapFreeRatio", "MaxHeapFreeRatio"};
    int r = 0;

    for (int i = 0; i < 2 && r == 0; i++) {
        char text[24];

        snprintf(text, sizeof text, "%" PRIu64, i != is_rising ? most : least);
        r = ask(jvm, "setflag", FLAGS[i != is_rising], text);
    }
    return r;
}

static int tighten(struct jvm *jvm)
{
    uint64_t *values = jvm->subject->values;

    if (!values[IS_SQUEEZED]) {
        int r = read_flag(jvm, "MinHeapFreeRatio", &values[LEAST_FREE])
                    ?: read_flag(jvm, "MaxHeapFreeRatio", &values[MOST_FREE]);
        if (r < 0)
            return r;

        values[OWN_HEAP] = (uint64_t)jvm->subject->figures[HEAP];
        values[IS_SQUEEZED] = true;
    }
    return set_ratios(jvm, min_u64(values[LEAST_FREE], TIGHT_LEAST_FREE),
                      min_u64(values[MOST_FREE], TIGHT_MOST_FREE), false);
}

static int collect(struct jvm *jvm)
{
    uint32_t pid = (uint32_t)jvm->subject->pid;

    if (action_would_swap_in(pid))
        return problem_fail(&jvm->action->problem,
                            "process %u is not collected, which would swap its heap back in", pid);

    double *figures = jvm->subject->figures;
    double began_s = clock_now_s();
    int r = ask(jvm, "jcmd", "GC.run", "");

    figures[RESTS_UNTIL_S] =
        fmax(figures[RESTS_UNTIL_S], began_s) + RESTS_PER_COLLECTION * (clock_now_s() - began_s);
    figures[LIVE] = 0;
    jvm->subject->values[WAS_COLLECTED] = true;
    read_heap(jvm->subject);
    return r;
}

/* A heap that stays loose has shown its least size, and is left alone until it outgrows that. */
static int collect_until_tight(struct jvm *jvm)
{
    struct subject *subject = jvm->subject;

    for (int i = 0; i < MOST_COLLECTIONS && is_loose(subject); i++) {
        double was_bytes = subject->figures[HEAP];

        int r = collect(jvm);
        if (r < 0)
            return r;
        if (i > 0 && subject->figures[HEAP] >= was_bytes)
            break;
    }
    if (is_loose(subject))
        subject->values[LEAST_HEAP] = (uint64_t)subject->figures[HEAP];
    return 0;
}

/* Nothing shows what that gains, so it is tried once, unless its heap is fixed. */
static int collect_unseen(struct jvm *jvm)
{
    const uint64_t *values = jvm->subject->values;
    uint64_t most = 0;

    int r = values[WAS_COLLECTED] ? 0 : read_flag(jvm, "MaxHeapSize", &most);
    return most > values[LEAST_HEAP] ? collect(jvm) : r;
}

/* One that is not collected still gets its ratios, for the collections that it makes itself. */
static int squeeze(struct jvm *jvm)
{
    struct subject *subject = jvm->subject;
    bool has_counters = !isnan(read_heap(subject));

    int r = get_to_know(jvm) ?: tighten(jvm);
    if (r < 0 || aerostat_room() >= 0 || clock_now_s() < subject->figures[RESTS_UNTIL_S])
        return r;
    if (!has_counters)
        return collect_unseen(jvm);

    /* Until it is collected, nobody knows how much of the old generation is dead. */
    if (!subject->values[WAS_COLLECTED])
        subject->figures[LIVE] = 0;
    return collect_until_tight(jvm);
}

static int release(struct jvm *jvm)
{
    uint64_t *values = jvm->subject->values;
    int r = values[IS_SQUEEZED] ? set_ratios(jvm, values[LEAST_FREE], values[MOST_FREE], true) : 0;

    values[IS_SQUEEZED] &= r < 0;
    values[WAS_COLLECTED] = false;
    return r;
}

/* The time spent collecting goes inversely with the part of the heap that is not live. */
static int add_offer(struct jvm *jvm)
{
    const struct subject *subject = jvm->subject;
    struct action_offer *offer = &jvm->action->offer;
    double collecting = read_heap(jvm->subject);
    int r = isnan(collecting) ? 0 : get_to_know(jvm);
    if (r < 0 || isnan(collecting))
        return r;

    double live = fmax(subject->figures[LIVE], MIB);
    double spare = fmax(subject->figures[HEAP] - live, MIB);
    double tight_spare = fmin(fmax(tight_heap(subject) - live, MIB), spare);
    double own_spare = fmax((double)subject->values[OWN_HEAP] - live, spare);

    if (subject->values[IS_SQUEEZED]) {
        offer->wanted_bytes += own_spare - spare;
        offer->losing += collecting * (1 - spare / own_spare);
    } else {
        offer->held_bytes += spare - tight_spare;
        offer->saving += collecting * (spare / tight_spare - 1);
    }
    return 0;
}

static int run(struct action *action)
{
    return for_each_jvm(action, squeeze);
}

static int undo(struct action *action)
{
    return for_each_jvm(action, release);
}

static int look(struct action *action)
{
    return for_each_jvm(action, add_offer);
}

const struct action_ops JVM_ACTION = {.run = run, .undo = undo, .look = look};
