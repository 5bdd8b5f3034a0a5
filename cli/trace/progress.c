#include "cli/trace/progress.h"

#include <math.h>

#include "common/clock.h"
#include "common/numbers.h"
#include "common/util.h"

static const double FIRST_AFTER_S = 1;
static const double EVERY_S = 0.25;

enum { COLUMNS = 70 };

void progress_begin(struct progress *progress)
{
    double now_s = clock_now_s();

    *progress =
        (struct progress){now_s, isatty(STDERR_FILENO) ? now_s + FIRST_AFTER_S : INFINITY, false};
}

void progress_show(struct progress *progress, const char *what, uint64_t references, double done)
{
    double now_s = clock_now_s();
    char line[2 * COLUMNS];

    if (now_s < progress->due_s)
        return;

    int n =
        snprintf(line, sizeof line, "%s: %.1f million references", what, (double)references / 1e6);
    if (done > 0 && done <= 1)
        snprintf(line + n, sizeof line - (size_t)n, ", %.0f%%, %s left", 100 * done,
                 DURATION_TEXT(ceil((now_s - progress->began_s) * (1 - done) / done)));
    fprintf(stderr, "%-*s\r", COLUMNS, line);
    progress->due_s = now_s + EVERY_S;
    progress->is_shown = true;
}

void progress_end(struct progress *progress)
{
    if (EXCHANGE(progress->is_shown, false))
        fprintf(stderr, "%*s\r", COLUMNS, "");
}
