#include "common/problem.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>

#include "common/log.h"

int problem_fail(struct problem *problem, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (!problem->text[0])
        vsnprintf(problem->text, sizeof problem->text, format, arguments);
    va_end(arguments);
    return -EINVAL;
}

int problem_log(const char *name, const struct problem *problem)
{
    if (problem->line)
        return log_error(-EINVAL, "%s:%" PRIu64 ": %s", name, problem->line, problem->text);
    return log_error(-EINVAL, "%s: %s", name, problem->text);
}
