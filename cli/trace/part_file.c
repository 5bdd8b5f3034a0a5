#include "cli/trace/part_file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "cli/trace/cells.h"
#include "cli/trace/unwrap.h"
#include "common/log.h"
#include "common/spelling.h"
#include "topology/part_text.h"
#include "topology/parts.h"

enum { LARGEST_FILE = 32 * 1024, LONGEST_INI_LINE = 190 };

/* inih would take an indented line for more of the last value, and knows only UTF-8 with LF. */
static int read_plain(struct stream **stream, char text[static LARGEST_FILE])
{
    struct problem *problem = (*stream)->problem;
    size_t length = 0;
    struct span line;
    int r = unwrap_text(stream);

    for (uint64_t number = 1; r >= 0 && (r = cells_next_line(*stream, &line)) > 0; number++) {
        while (line.length > 0 && (line.at[0] == '\t' || line.at[0] == ' '))
            line = (struct span){line.at + 1, line.length - 1};

        const char *comment = memchr(line.at, '#', line.length);
        line.length = comment ? (size_t)(comment - line.at) : line.length;
        if (line.length > LONGEST_INI_LINE || length + line.length + 2 > LARGEST_FILE ||
            memchr(line.at, '\0', line.length)) {
            problem->line = number;
            return problem_fail(problem, "this is no short line of a part's profile");
        }

        memcpy(text + length, line.at, line.length);
        length += line.length;
        text[length++] = '\n';
    }
    text[length] = '\0';
    return r;
}

int part_load(const char *name, struct dram_part *ret)
{
    struct problem problem = {0};
    char text[LARGEST_FILE];
    char hint[160];

    if (parts_find(name, ret))
        return 0;

    AUTO_CLOSE int fd = open(name, O_RDONLY | O_CLOEXEC);
    if (fd < 0 && errno == ENOENT && !strchr(name, '/'))
        return log_error(-ENOENT, "--dram: '%s' is no part and no file: %s", name,
                         spelling_suggest(hint, sizeof hint, name, PART_NAMES, N_PARTS));
    if (fd < 0)
        return log_error(-errno, "--dram: cannot open %s: %m", name);

    struct stream_file file = {.fd = fd};
    struct stream *stream;
    int r = stream_open(&file, &problem, &stream) ?: read_plain(&stream, text)
                                                  ?: part_parse(text, ret, &problem);

    stream_close(stream);
    return r < 0 ? problem_log(name, &problem) : 0;
}
