/* A trace in any format and wrapping, and a DRAM part's profile. */
#include <math.h>
#include <sys/mman.h>

#include "cli/trace/reader.h"
#include "tests/fuzz/fuzz.h"
#include "topology/part_text.h"

enum { BATCH = 509, MOST_BATCHES = 200 };

/* A sum of the pages in their order, or 0 if the trace is refused. */
static uint64_t read_trace(int fd, bool wants_times)
{
    const struct trace_terms terms = {.reading = {12, wants_times}};
    AUTO_FREE(memory) struct reader *reader = malloc(sizeof *reader);
    struct stream_file file = {.fd = fd};
    uint64_t pages[BATCH];
    double times_s[BATCH];
    uint8_t occasions[BATCH];
    uint64_t sum = 1;

    require(lseek(fd, 0, SEEK_SET) == 0);
    ssize_t n = reader_open(reader, &file, NULL, &terms) < 0 ? -1 : BATCH;
    for (int i = 0; i < MOST_BATCHES && n == BATCH; i++) {
        n = reader_read(reader, &(struct references){pages, times_s, occasions}, BATCH);
        for (ssize_t j = 0; j < n; j++)
            sum = 31 * sum + pages[j];
    }
    require(n >= 0 || reader->problem.text[0]);
    reader_close(reader);
    return n < 0 ? 0 : sum;
}

static void read_part(const char *text)
{
    struct problem problem = {0};
    struct dram_part part;

    if (part_parse(text, &part, &problem) < 0) {
        require(problem.text[0]);
        return;
    }
    require(part.static_state < part.n_states && part.ranks_per_dimm > 0);
    for (size_t i = 0; i < part.n_states; i++)
        require(isfinite(part.states[i].watts) && part.states[i].after_s >= 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE(memory) char *text = fuzz_text(data, size);
    int fd = memfd_create("trace", 0);

    require(write(fd, data, size) == (ssize_t)size);

    /* With times it is read without the short cut for plain numbers, and can be refused for more.
     */
    uint64_t with_times = read_trace(fd, true);
    uint64_t without = read_trace(fd, false);
    require(with_times == 0 || with_times == without);

    read_part(text);
    close(fd);
    return 0;
}
