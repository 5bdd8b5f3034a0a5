#include "common/log.h"

#include <errno.h>
#include <getopt.h>
#include <stdarg.h>
#include <string.h>

#include "common/text.h"

void log_line(const char *format, ...)
{
    char message[1024];
    char printable[2 * sizeof message];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    fprintf(stderr, "%s: %s\n", program_invocation_short_name,
            text_printable(printable, sizeof printable, message));
}

int log_bad_option(int result, char *const *argv)
{
    const char *option = argv[optind - 1];

    if (result == ':')
        return log_error(-EINVAL, "%s needs a value", option);
    if (optopt != 0 && strncmp(option, "--", 2) != 0)
        return log_error(-EINVAL, "unknown option '-%c': see --help", optopt);
    return log_error(-EINVAL, "unknown option '%s': see --help", option);
}
